- - a
  - - b: 1
      c: 0x1F
- ? [x, y]
  : - true
    - .inf
  ? |+
    kept

  : 'it''s'
- key: !local
    inner: value # why
