import { fstatSync } from 'node:fs';
import type { AudioFormat } from '../audio-format.ts';
import { readBytes } from '../file-bytes.ts';

export type PcmEncoding = 'uint8' | 'int16' | 'int24' | 'int32' | 'float32' | 'float64';

export interface ChunkPlace {
  readonly id: string;
  readonly offsetBytes: number;
  readonly byteCount: number;
}

export interface WavLayout {
  readonly format?: AudioFormat & {
    /** Undefined for a codec that only ffmpeg decodes. */
    readonly encoding?: PcmEncoding;
    /** Of one sample of every channel. */
    readonly blockBytes: number;
  };
  readonly data?: {
    readonly offsetBytes: number;
    /** What the file holds. */
    readonly byteCount: number;
    /** What its header promises; undefined where the writer never filled that in. */
    readonly declaredBytes?: number;
  };
  /** Every other chunk that is whole. */
  readonly chunks: ChunkPlace[];
  /** Bytes straight after the samples that belong to no chunk. */
  readonly strayBytes: number;
}

export const SIZE_IN_DS64 = 0xffffffff;
/** What programs that write to a pipe put in place of a size. */
export const UNKNOWN_SIZES = [0xffffffff, 0x7fffffff, 0x7ffff000, 0x80000000];
const MOST_CHUNKS = 4096;
const ENCODINGS: Record<string, PcmEncoding> = {
  '1/1': 'uint8',
  '1/2': 'int16',
  '1/3': 'int24',
  '1/4': 'int32',
  '3/4': 'float32',
  '3/8': 'float64',
};

/** Finds the chunks of a RIFF, RF64 or BW64 wave file. Undefined for any other file. */
export function readWavLayout(descriptor: number): WavLayout | undefined {
  if (!/^(RIFF|RF64|BW64).{4}WAVE$/s.test(readBytes(descriptor, 0, 12).toString('latin1'))) return undefined;
  const fileBytes = fstatSync(descriptor).size;
  const chunks: ChunkPlace[] = [];
  let format: WavLayout['format'];
  let data: WavLayout['data'];
  let longDataBytes: number | undefined;
  const startsChunk = (position: number): boolean => {
    const header = readBytes(descriptor, position, 8);
    return hasChunkId(header) && position + 8 + header.readUInt32LE(4) <= fileBytes;
  };

  for (let position = 12, count = 0; count < MOST_CHUNKS; count++) {
    const header = readBytes(descriptor, position, 8);
    if (header.length < 8 || (data && format && !hasChunkId(header))) break;
    const id = header.toString('latin1', 0, 4);
    const offsetBytes = position + 8;
    const bytesLeft = fileBytes - offsetBytes;
    let byteCount = header.readUInt32LE(4);
    if (id === 'data' && !data) {
      if (byteCount === SIZE_IN_DS64 && longDataBytes !== undefined) byteCount = longDataBytes;
      // Some programs write past 4 GB without RF64, and the size wraps around.
      else if (bytesLeft > byteCount) byteCount += Math.floor((bytesLeft - byteCount) / 2 ** 32) * 2 ** 32;
      const isUnknown =
        byteCount === 0
          ? !startsChunk(offsetBytes)
          : UNKNOWN_SIZES.includes(byteCount) && !startsChunk(offsetBytes + byteCount);
      if (isUnknown) byteCount = bytesLeft;
      data = {
        offsetBytes,
        byteCount: Math.min(byteCount, bytesLeft),
        declaredBytes: isUnknown ? undefined : byteCount,
      };
    } else if (byteCount > bytesLeft) break;
    else if (id === 'fmt ') format ??= parseFormat(readBytes(descriptor, offsetBytes, Math.min(byteCount, 40)));
    else if (id === 'ds64' && byteCount >= 16)
      longDataBytes = Number(readBytes(descriptor, offsetBytes + 8, 8).readBigUInt64LE());
    else chunks.push({ id, offsetBytes, byteCount });
    position = offsetBytes + byteCount;
    if (position >= fileBytes) break;
    // A pad byte follows a chunk of odd size, unless its writer forgot it.
    if (byteCount % 2 === 1 && (startsChunk(position + 1) || !startsChunk(position))) position++;
  }
  const dataEnd = data ? data.offsetBytes + data.byteCount : fileBytes;
  const isFollowed = chunks.some((chunk) => chunk.offsetBytes > dataEnd);
  return { format, data, chunks, strayBytes: isFollowed ? 0 : fileBytes - dataEnd };
}

function hasChunkId(header: Buffer): boolean {
  return header.length === 8 && /^[ -~]{4}$/.test(header.toString('latin1', 0, 4));
}

export function parseFormat(bytes: Buffer): WavLayout['format'] {
  if (bytes.length < 16) return undefined;
  const isExtensible = bytes.readUInt16LE(0) === 0xfffe && bytes.length === 40;
  const channelCount = bytes.readUInt16LE(2);
  const blockBytes = bytes.readUInt16LE(12);
  const sampleBytes = Math.ceil(bytes.readUInt16LE(14) / 8);
  const encoding = ENCODINGS[`${bytes.readUInt16LE(isExtensible ? 24 : 0)}/${sampleBytes}`];
  return {
    sampleRateHz: bytes.readUInt32LE(4),
    channelCount,
    channelMask: isExtensible ? bytes.readUInt32LE(20) : 0,
    encoding: blockBytes === sampleBytes * channelCount ? encoding : undefined,
    blockBytes,
  };
}
