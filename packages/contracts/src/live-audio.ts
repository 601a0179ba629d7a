// What audio a stream takes. It imports nothing, so the command's help can name it without loading the schemas.

/** The bytes of one sample, by ffmpeg's name for the encoding. */
export const SAMPLE_BYTES = { f32le: 4, f64le: 8, s16le: 2, s24le: 3, s32le: 4, u8: 1 } as const;
export type LiveEncoding = keyof typeof SAMPLE_BYTES;
export const LIVE_ENCODINGS = Object.keys(SAMPLE_BYTES) as [LiveEncoding, ...LiveEncoding[]];

export const LOWEST_LIVE_RATE_HZ = 1000;
