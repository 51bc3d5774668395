%YAML 1.2
%TAG !e! tag:example.com,2000:
--- !e!shape
corner: !!int "7"
data: !!binary aGk1
...
--- a plain scalar
 of two lines
---
- &a one
- *a
