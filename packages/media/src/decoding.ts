import type { Warning } from '@sunder/contracts/findings';
import type { Limits } from '@sunder/contracts/limits';
import type { InputFile } from './input-file.ts';
import type { RawAudio } from './raw-audio.ts';

export interface DecodeTask {
  readonly input: InputFile;
  /** The raw file to write, in the work folder. */
  readonly file: string;
  /** It is resampled to this rate if need be. */
  readonly sampleRateHz: number;
  /** Fills gaps between timestamps with silence, as a player does to keep a video's sound with its picture. */
  readonly followsTimestamps?: boolean;
  /** Lets ffmpeg convert a file whose rate or channels change on the way. Otherwise it stops there and says so. */
  readonly mayChangeFormat?: boolean;
  /** A picture to copy out of the input while it is open. */
  readonly picture?: { readonly streamIndex: number; readonly file: string };
}

export interface DecodeOptions {
  readonly workFolder: string;
  readonly limits: Limits;
  readonly signal?: AbortSignal;
  /** From 0 to 1. */
  readonly onProgress: (fraction: number) => void;
}

export interface DecodedFile {
  readonly audio: RawAudio;
  readonly invalidSampleCount: number;
  readonly warnings: Warning[];
}
