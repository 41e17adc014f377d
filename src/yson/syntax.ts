/** The first byte of each binary scalar. Lengths and int64 are zigzag varints; doubles are little-endian. */
export const Marker = { String: 1, Int64: 2, Double: 3, False: 4, True: 5, Uint64: 6 } as const;

/** Punctuation, shared by text and binary YSON and by JSON. */
export const Char = {
  Tab: 0x09,
  Newline: 0x0a,
  Space: 0x20,
  Quote: 0x22,
  Hash: 0x23,
  Dollar: 0x24,
  Percent: 0x25,
  OpenParen: 0x28,
  CloseParen: 0x29,
  Comma: 0x2c,
  Minus: 0x2d,
  Colon: 0x3a,
  Semicolon: 0x3b,
  OpenAngle: 0x3c,
  Equals: 0x3d,
  CloseAngle: 0x3e,
  OpenBracket: 0x5b,
  Backslash: 0x5c,
  CloseBracket: 0x5d,
  OpenBrace: 0x7b,
  CloseBrace: 0x7d,
} as const;
