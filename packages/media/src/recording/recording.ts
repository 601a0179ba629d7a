import type { Warning } from '@sunder/contracts/findings';
import type { AudioTrack, Spec, TimeRange } from '@sunder/contracts/spec';
import type { SecondsRange } from '../audio-format.ts';
import type { Clock } from '../clock.ts';
import type { Stream } from '../decoding.ts';
import type { InputFile } from '../input-file.ts';
import type { Metadata } from '../metadata.ts';
import type { Speakers } from '../speakers.ts';

export interface NamedFile {
  readonly path: string;
  /** The user's name for the file, for messages. Its suffix may give its speaker. */
  readonly label: string;
}

/** A mixture or a reference, as the user gave it. */
export interface RecordingSource extends NamedFile {
  /** Further mono files, which are its other channels. */
  readonly joined?: readonly NamedFile[];
  readonly range?: TimeRange;
  readonly audioTrack?: AudioTrack;
  readonly frameRate?: Spec['frameRate'];
}

/** One audio track of one file, which gives one or more of a recording's channels. */
export interface Part {
  readonly input: InputFile;
  /** Undefined where ffprobe was not asked. */
  readonly stream?: Stream;
  readonly sampleRateHz: number;
  readonly channelCount: number;
  /** Undefined where the decoder's channel mask says it. */
  readonly speakers?: Speakers;
  /** Whether its samples are stored exactly, so that they might be a bitstream. */
  readonly isLossless: boolean;
  /** How long after the recording's first sample it starts. */
  readonly leadSeconds: number;
}

/** What the headers say of a file's chosen tracks, or of several mono files. */
export interface Description {
  readonly label: string;
  readonly parts: readonly Part[];
  /** By the header, which may be wrong; 0 where it does not say. */
  readonly seconds: number;
  /** Without its cover, which only decoding brings out. */
  readonly metadata: Metadata;
  readonly cover?: { readonly streamIndex: number; readonly mimeType: string };
  readonly clock: Clock;
  /** Whether the first track was taken by default, though it and the next are mono and may be channels of one mix. */
  readonly mayLackChannels?: boolean;
  readonly warnings: Warning[];
}

export interface Recording extends Description {
  readonly sampleRateHz: number;
  readonly channelCount: number;
  readonly range?: SecondsRange;
}
