<?xml version="1.0" encoding="UTF-8"?>
<a id="1"><item>one &amp; two</item><b/><!-- note --></a>
