// WAV in a pipe, where nothing can be read twice and no size can be filled in later.
import { SunderError } from '@sunder/contracts/errors';
import type { LiveConfig } from '@sunder/contracts/live';
import { LIVE_ENCODINGS, LOWEST_LIVE_RATE_HZ } from '@sunder/contracts/live-audio';
import { parseFormat, SIZE_IN_DS64, UNKNOWN_SIZES, type WavLayout } from '@sunder/media/wav/layout';
import { uint32s } from '@sunder/media/wav/riff';
import { formatChunk } from '@sunder/media/wav/wav-frame';
import { PCM_ENCODINGS } from '@sunder/pipeline/live/live-stream';
import type { ByteSource } from './byte-source.ts';

export interface PipeFormat extends Pick<LiveConfig, 'sampleRateHz' | 'channelCount' | 'encoding'> {
  /** Of the samples. Infinite where the header does not say. */
  readonly byteCount: number;
}

const LONGEST_FORMAT_BYTES = 40;

export function startsAsWav(bytes: Buffer): boolean {
  return /^(RIFF|RF64|BW64).{4}WAVE$/s.test(bytes.toString('latin1', 0, 12));
}

/** Reads up to the first sample. */
export async function readWavHead(input: ByteSource): Promise<PipeFormat> {
  const start = await input.read(12);
  if (start.length === 0) throw new SunderError('empty-file', 'Standard input is empty.');
  if (!startsAsWav(start)) {
    const remedy = 'pipe it through "ffmpeg -i FILE -f wav -", or give --rate and --channels for raw PCM';
    throw new SunderError('not-audio', `Standard input is not WAV: ${remedy}.`);
  }
  let format: WavLayout['format'];
  for (;;) {
    const header = await input.read(8);
    if (header.length < 8) throw new SunderError('file-cut-short', 'Standard input ends inside its WAV header.');
    const [id, size] = [header.toString('latin1', 0, 4), header.readUInt32LE(4)];
    if (id === 'data') {
      const encoding = LIVE_ENCODINGS.find((name) => PCM_ENCODINGS[name] === format?.encoding);
      if (!format || !encoding || format.channelCount < 1 || format.sampleRateHz < LOWEST_LIVE_RATE_HZ) {
        throw new SunderError('not-audio', 'The WAV on standard input is not PCM: give ffmpeg -c:a pcm_f32le.');
      }
      const { sampleRateHz, channelCount } = format;
      return {
        sampleRateHz,
        channelCount,
        encoding,
        byteCount: size === 0 || UNKNOWN_SIZES.includes(size) ? Infinity : size,
      };
    }
    const wantedBytes = id === 'fmt ' ? Math.min(size, LONGEST_FORMAT_BYTES) : 0;
    if (wantedBytes > 0) format = parseFormat(await input.read(wantedBytes));
    await input.skip(size + (size % 2) - wantedBytes);
  }
}

/** The header of a float WAV of unknown length, as ffmpeg writes it to a pipe. */
export function wavHead(sampleRateHz: number, channelCount: number): Buffer {
  const format = formatChunk({ sampleRateHz, channelCount, channelMask: 0, depth: 32, sampleCount: 0 });
  const unknown = uint32s(SIZE_IN_DS64);
  return Buffer.concat([Buffer.from('RIFF'), unknown, Buffer.from('WAVE'), format, Buffer.from('data'), unknown]);
}
