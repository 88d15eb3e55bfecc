/** Looking for a repeated key takes time that grows with the square of the length. No key is too long in this. */
export const LONGEST_PLAIN = 256;

// ASCII that needs no escape. Not starting with a colon, so that `":` always ends a key.
const TEXT = String.raw`(?!:)[ !#-[\]-~]`;
// An object puts keys that are numbers first.
const KEY = String.raw`"(?!\d)${TEXT}+":`;
// As they would be written back: at most 15 digits, no exponent, no negative zero and no spare one.
const NUMBER = String.raw`(?!-0(?:\.0)?[,}])-?(?:(?:0|[1-9]\d{0,8})\.(?:0|\d{0,5}[1-9])|0|[1-9]\d{0,14})`;
const PLAIN = new RegExp(
  String.raw`^\{(?:(${KEY})(?!.*,\1)(?:${NUMBER}|true|false|"${TEXT}*")(?:,(?=")|\}$))+(?<=\})$`,
);

/**
 * Whether this is a flat object that reading, checking and writing would turn into the same text.
 * Nearly all telemetry is, and is then stored without ever being parsed.
 */
export const isPlainObject = (text: string): boolean => text.length <= LONGEST_PLAIN && PLAIN.test(text);

/** Of a text that `isPlainObject`. */
export function countKeys(plain: string): number {
  let count = 0;
  for (let at = 0; (at = plain.indexOf('":', at) + 1) > 0;) count++;
  return count;
}
