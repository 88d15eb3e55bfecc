export type NoticeCode =
  | "not_utf8"
  | "text_cleaned"
  | "not_finite"
  | "key_skipped"
  | "duplicate_key"
  | "reading_skipped"
  | "keys_beside_values"
  | "ts_missing"
  | "ts_scaled"
  | "ts_implausible"
  | "ts_in_future";

/** Told about everything that the decoder skipped or changed in a payload that it accepted. */
export type Notify = (code: NoticeCode, message: string) => void;
