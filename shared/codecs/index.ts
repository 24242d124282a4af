export { dateTimeFromDate, dateTimeFromFormat, type DecodeOptions } from "./date-time.js";
export type { EncodeOptions } from "./date-time-text.js";
export { fromNumber, toNumber } from "./numbers.js";
