/** A file that is not damaged, but cannot be converted. The message is written to follow the file's name. */
export class DocumentError extends Error {}
