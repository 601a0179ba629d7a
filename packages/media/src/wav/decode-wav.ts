import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { release } from '@sunder/kernels/memory';
import { cutShort } from '../audio-format.ts';
import type { DecodedFile, DecodeOptions, DecodeTask } from '../decoding.ts';
import { readInto, writeAll } from '../file-bytes.ts';
import { silenceInvalidSamples } from '../raw-audio.ts';
import { pcmToFloats } from './pcm.ts';

const BLOCK_BYTES = 2 ** 19;

/** Whether the task is plain PCM at the rate wanted, which needs no ffmpeg. */
export function isPlainWav({ input, sampleRateHz, picture }: DecodeTask): boolean {
  return input.wav?.format?.encoding !== undefined && input.wav.format.sampleRateHz === sampleRateHz && !picture;
}

export async function decodeWav({ input, file }: DecodeTask, options: DecodeOptions): Promise<DecodedFile> {
  const { format, data } = input.wav ?? {};
  if (!format?.encoding || !data) throw new Error(`${input.label} is not plain PCM.`);
  const { sampleRateHz, channelCount, channelMask, blockBytes, encoding } = format;
  const fileSamples = Math.floor(data.byteCount / blockBytes);
  const end = Math.min(fileSamples, Math.round((input.range?.endSeconds ?? Infinity) * sampleRateHz));
  const first = Math.min(end, Math.round((input.range?.startSeconds ?? 0) * sampleRateHz));
  const step = Math.ceil(BLOCK_BYTES / blockBytes);
  const buffer = new Uint8Array(step * blockBytes);
  let invalidSampleCount = 0;

  const source = openSync(input.path, 'r');
  let target: number | undefined;
  try {
    target = openSync(join(options.workFolder, file), 'w');
    for (let start = first; start < end; start += step) {
      const bytes = buffer.subarray(0, Math.min(step, end - start) * blockBytes);
      if (readInto(source, bytes, data.offsetBytes + start * blockBytes) < bytes.length) {
        throw cutShort(input, 'it shrank while it was read');
      }
      const samples = pcmToFloats(bytes, encoding);
      if (encoding.startsWith('float')) invalidSampleCount += silenceInvalidSamples(samples);
      writeAll(target, samples);
      if (samples.buffer !== buffer.buffer) release(samples);
      options.onProgress((start - first) / (end - first));
      await setImmediate();
      options.signal?.throwIfAborted();
    }
  } finally {
    closeSync(source);
    if (target !== undefined) closeSync(target);
  }
  const audio = { file, offsetBytes: 0, sampleRateHz, channelCount, channelMask, sampleCount: end - first };
  return { audio, invalidSampleCount, warnings: [] };
}
