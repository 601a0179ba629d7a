import { closeSync, openSync } from 'node:fs';
import { SunderError } from '@sunder/contracts/errors';
import type { Warning } from '@sunder/contracts/findings';
import type { Limits } from '@sunder/contracts/limits';
import { checkFormat, noSuchTrack, quoted } from './audio-format.ts';
import { probe } from './ffmpeg/probe.ts';
import { audioDelaySeconds, coverOf, probedMetadata, videoOf } from './ffmpeg/probed-metadata.ts';
import type { InputFile } from './input-file.ts';
import { type Metadata, NO_METADATA, wavChunkOf } from './metadata.ts';
import { readWavMetadata } from './wav/wav-metadata.ts';

export interface InputDescription {
  readonly sampleRateHz: number;
  readonly channelCount: number;
  /** By the header, which may be wrong; 0 where it does not say. */
  readonly seconds: number;
  readonly isVideo?: boolean;
  /** Without its cover, which only decoding brings out. */
  readonly metadata: Metadata;
  readonly cover?: { readonly streamIndex: number; readonly mimeType: string };
  readonly warnings: Warning[];
}

export interface DescribeOptions {
  readonly limits: Limits;
  readonly signal?: AbortSignal;
  /** Whether a WAV file's ID3 tag must be understood. A WAV stem just repeats its bytes. */
  readonly parsesId3?: boolean;
}

/** Half a frame of film. */
const NOTICEABLE_DELAY_SECONDS = 0.02;

/** A file's rate, channels and metadata. Starts ffprobe only for what is not plain WAV. */
export async function describeInput(input: InputFile, options: DescribeOptions): Promise<InputDescription> {
  const own = ownMetadata(input);
  const format = input.wav?.format;
  if (format?.encoding && !(options.parsesId3 && wavChunkOf(own, 'id3 '))) {
    const seconds = (input.wav?.data?.byteCount ?? 0) / format.blockBytes / format.sampleRateHz;
    return {
      sampleRateHz: format.sampleRateHz,
      channelCount: format.channelCount,
      seconds,
      metadata: own,
      warnings: [],
    };
  }
  const probed = await probe(input, options.limits.stallSeconds, options.signal);
  const tracks = probed.streams.filter((stream) => stream.codec_type === 'audio');
  const audio = tracks[input.audioTrack ?? 0];
  if (!audio) throw noSuchTrack(input, tracks.length);
  const [sampleRateHz, channelCount] = [Number(audio.sample_rate ?? 0), audio.channels ?? 0];
  if (!sampleRateHz || !channelCount)
    throw new SunderError('not-audio', `${quoted(input)} is not audio that can be decoded.`);
  checkFormat(input, { sampleRateHz, channelCount, channelMask: 0 }, options.limits);

  const found = probedMetadata(probed, audio);
  const metadata = input.wav ? { ...own, tags: [...new Map([...own.tags, ...found.tags])] } : found;
  const warnings: Warning[] = [];
  if (tracks.length > 1 && input.audioTrack === undefined) {
    const advice = 'The first was used: choose another with --audio-track, or audioTrack in the spec.';
    warnings.push({
      code: 'several-audio-tracks',
      detail: `${quoted(input)} has ${tracks.length} audio tracks. ${advice}`,
    });
  }
  const delaySeconds = audioDelaySeconds(probed, audio);
  if (delaySeconds > NOTICEABLE_DELAY_SECONDS && metadata.timeReference === undefined) {
    const detail = `The audio of ${quoted(input)} starts ${delaySeconds.toFixed(3)} s after its picture, and so do the stems.`;
    warnings.push({ code: 'audio-starts-late', detail });
  }
  return {
    sampleRateHz,
    channelCount,
    seconds: Number(probed.format.duration) || 0,
    isVideo: videoOf(probed) !== undefined,
    metadata,
    cover: coverOf(probed),
    warnings,
  };
}

function ownMetadata({ path, wav }: InputFile): Metadata {
  if (!wav) return NO_METADATA;
  const descriptor = openSync(path, 'r');
  try {
    return readWavMetadata(descriptor, wav);
  } finally {
    closeSync(descriptor);
  }
}
