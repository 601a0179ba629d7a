import type { AudioFormat } from '../audio-format.ts';
import type { Metadata } from '../metadata.ts';
import { SIZE_IN_DS64 } from './layout.ts';
import { riffChunk, uint32s } from './riff.ts';
import { stemChunks } from './wav-metadata.ts';

export interface WavShape extends AudioFormat {
  readonly sampleCount: number;
  /** 32 is float. */
  readonly depth: 16 | 24 | 32;
}

const [PCM, FLOAT, EXTENSIBLE] = [1, 3, 0xfffe];
const SUBFORMAT_TAIL = Buffer.from('00001000800000aa00389b71', 'hex');
/** The layouts that a plain header implies: centre, and left with right. */
const IMPLIED_MASKS = [0, 0x4, 0x3];

/** All the bytes of a WAV file before and after its samples. Past 4 GB it is RF64 (EBU Tech 3306). */
export function wavFrame(shape: WavShape, metadata: Metadata): { head: Buffer; tail: Buffer } {
  const { sampleCount, channelCount, depth } = shape;
  const dataBytes = (sampleCount * channelCount * depth) / 8;
  const { before, after } = stemChunks(metadata);
  const fact = depth === 32 ? [riffChunk('fact', uint32s(Math.min(sampleCount, SIZE_IN_DS64)))] : [];
  const chunks = Buffer.concat([formatChunk(shape), ...fact, before]);
  const tail = Buffer.concat([Buffer.alloc(dataBytes % 2), after]);
  const riffBytes = 4 + chunks.length + 8 + dataBytes + tail.length;
  const field = (id: string, size: number): Buffer => Buffer.concat([Buffer.from(id), uint32s(size)]);
  const wave = Buffer.from('WAVE');
  if (riffBytes < SIZE_IN_DS64) {
    return { head: Buffer.concat([field('RIFF', riffBytes), wave, chunks, field('data', dataBytes)]), tail };
  }
  const sizes = Buffer.alloc(28);
  sizes.writeBigUInt64LE(BigInt(riffBytes + 8 + sizes.length), 0);
  sizes.writeBigUInt64LE(BigInt(dataBytes), 8);
  sizes.writeBigUInt64LE(BigInt(sampleCount), 16);
  const head = [field('RF64', SIZE_IN_DS64), wave, riffChunk('ds64', sizes), chunks, field('data', SIZE_IN_DS64)];
  return { head: Buffer.concat(head), tail };
}

export function formatChunk({ sampleRateHz, channelCount, channelMask, depth }: WavShape): Buffer {
  const isPlain =
    channelCount <= 2 && (channelMask === 0 || (depth === 16 && channelMask === IMPLIED_MASKS[channelCount]));
  const codec = depth === 32 ? FLOAT : PCM;
  const blockBytes = (channelCount * depth) / 8;
  const format = Buffer.alloc(isPlain ? (codec === PCM ? 16 : 18) : 40);
  format.writeUInt16LE(isPlain ? codec : EXTENSIBLE, 0);
  format.writeUInt16LE(channelCount, 2);
  format.writeUInt32LE(sampleRateHz, 4);
  format.writeUInt32LE(sampleRateHz * blockBytes, 8);
  format.writeUInt16LE(blockBytes, 12);
  format.writeUInt16LE(depth, 14);
  if (!isPlain) {
    format.writeUInt16LE(22, 16);
    format.writeUInt16LE(depth, 18);
    format.writeUInt32LE(channelMask, 20);
    format.writeUInt32LE(codec, 24);
    SUBFORMAT_TAIL.copy(format, 28);
  }
  return riffChunk('fmt ', format);
}
