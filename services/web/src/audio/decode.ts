// Turns a stretch of a stem's file into channels of samples.
import type { FlacStemLayout, Preview, WavStemLayout } from '@sunder/contracts/preview';

export type Channels = Float32Array<ArrayBuffer>[];

export function decodeWav(bytes: ArrayBuffer, { depth }: WavStemLayout, channelCount: number): Channels {
  const view = new DataView(bytes);
  const width = depth / 8;
  const sampleAt = {
    16: (at: number) => view.getInt16(at, true) / 2 ** 15,
    24: (at: number) => (view.getInt16(at + 1, true) * 256 + view.getUint8(at)) / 2 ** 23,
    32: (at: number) => view.getFloat32(at, true),
  }[depth];
  return Array.from({ length: channelCount }, (_, channel) => {
    const samples = new Float32Array(bytes.byteLength / width / channelCount);
    for (let index = 0; index < samples.length; index++) {
      samples[index] = sampleAt((index * channelCount + channel) * width);
    }
    return samples;
  });
}

/** Whole frames behind a header of their own are a FLAC file, which the browser decodes. */
export async function decodeFlac(
  frames: ArrayBuffer,
  layout: FlacStemLayout,
  { sampleRateHz }: Preview,
  sampleCount: number,
): Promise<Channels> {
  const streamInfo = Uint8Array.from(atob(layout.streamInfo), (letter) => letter.charCodeAt(0));
  // RFC 9639, 8.2: the length is 36 bits that end at byte 18, and an MD5 of zeros is an unknown one.
  streamInfo[13] &= 0xf0;
  new DataView(streamInfo.buffer).setUint32(14, sampleCount);
  streamInfo.fill(0, 18);
  const lastBlockHeader = Uint8Array.of(0x80, 0, 0, streamInfo.length);
  const file = await new Blob(['fLaC', lastBlockHeader, streamInfo, frames]).arrayBuffer();
  // At the stems' own rate, or the browser would resample each chunk apart.
  const audio = await new OfflineAudioContext(1, 1, sampleRateHz).decodeAudioData(file);
  if (audio.length !== sampleCount) throw new Error('This browser decodes FLAC wrongly. Ask for WAV stems instead.');
  return Array.from({ length: audio.numberOfChannels }, (_, channel) => audio.getChannelData(channel));
}

// The bits of WAVE_FORMAT_EXTENSIBLE's channel mask.
const [FRONT_LEFT, FRONT_RIGHT, LOW_FREQUENCY] = [0, 1, 3];
const OTHER_LEFTS = [4, 6, 9, 12, 15];
const OTHER_RIGHTS = [5, 7, 10, 14, 17];
const USUAL_MASKS: Record<number, number> = { 3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3f, 8: 0x63f };

/** [left, right] for each channel. As in ITU-R BS.775, the centre and the surrounds are 3 dB down and the LFE is left out. */
function stereoGains({ channelCount, channelMask }: Preview): [number, number][] {
  const mask = channelMask || USUAL_MASKS[channelCount] || 0;
  const speakers = Array.from({ length: 18 }, (_, bit) => bit).filter((bit) => mask & (1 << bit));
  return Array.from({ length: channelCount }, (_, channel) => {
    const speaker = speakers[channel];
    if (speaker === FRONT_LEFT) return [1, 0];
    if (speaker === FRONT_RIGHT) return [0, 1];
    if (speaker === LOW_FREQUENCY) return [0, 0];
    return [OTHER_RIGHTS.includes(speaker) ? 0 : Math.SQRT1_2, OTHER_LEFTS.includes(speaker) ? 0 : Math.SQRT1_2];
  });
}

/** Mono and stereo pass as they are. */
export function foldToStereo(channels: Channels, preview: Preview): Channels {
  if (channels.length <= 2) return channels;
  const gains = stereoGains(preview);
  return [0, 1].map((side) => {
    const folded = new Float32Array(channels[0].length);
    for (const [channel, samples] of channels.entries()) addScaled(folded, samples, gains[channel][side]);
    return folded;
  });
}

export function addScaled(sum: Float32Array, samples: Float32Array, gain: number): void {
  for (let index = 0; index < samples.length; index++) sum[index] += gain * samples[index];
}
