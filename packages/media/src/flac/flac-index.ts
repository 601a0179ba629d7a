import { open } from 'node:fs/promises';
import { readBytes } from '../file-bytes.ts';
import { firstFrameOffset, STREAMINFO_BYTES } from './encode-flac.ts';

const SCAN_BYTES = 2 ** 20;
const LONGEST_HEADER_BYTES = 16;
const FIXED_BLOCK_SYNC = Buffer.from([0xff, 0xf8]);

export interface FlacIndex {
  readonly streamInfo: Buffer;
  /** A whole number of frames. */
  readonly chunkSamples: number;
  /** Where each chunk's first frame is, and last the file's end. */
  readonly chunkBytes: number[];
}

/** The number of the frame whose header starts `bytes`, if its CRC-8 holds (RFC 9639, 9.1). */
function frameNumberOf(bytes: Buffer): number | undefined {
  // The number is coded as UTF-8 codes a character.
  const leadingOnes = Math.clz32(~(bytes[4] << 24));
  let number = bytes[4] & (0x7f >> leadingOnes);
  let end = 5;
  for (; end < 4 + leadingOnes; end++) number = number * 64 + (bytes[end] & 0x3f);
  end += ({ 6: 1, 7: 2 }[bytes[2] >> 4] ?? 0) + ({ 12: 1, 13: 2, 14: 2 }[bytes[2] & 15] ?? 0);
  let crc = 0;
  for (const byte of bytes.subarray(0, end)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x80 ? 0x07 : 0)) & 0xff;
  }
  return crc === bytes[end] ? number : undefined;
}

/** Finds a frame about every `wantedSamples` in a file that `encodeFlac` wrote, without decoding it. */
export async function indexFlac(
  path: string,
  sampleCount: number,
  wantedSamples: number,
  signal?: AbortSignal,
): Promise<FlacIndex> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const streamInfo = readBytes(file.fd, 8, STREAMINFO_BYTES);
    const blockSamples = streamInfo.readUInt16BE(2);
    const chunkFrames = Math.ceil(wantedSamples / blockSamples);
    const chunkSamples = chunkFrames * blockSamples;
    const chunkCount = Math.ceil(sampleCount / chunkSamples);
    const chunkBytes: number[] = [];
    const buffer = Buffer.alloc(SCAN_BYTES + LONGEST_HEADER_BYTES);
    for (let start = firstFrameOffset(file.fd); chunkBytes.length < chunkCount; start += SCAN_BYTES) {
      signal?.throwIfAborted();
      if (start >= size) throw new Error(`${path} has no frame ${chunkBytes.length * chunkFrames}.`);
      const bytes = buffer.subarray(0, (await file.read(buffer, 0, buffer.length, start)).bytesRead);
      const syncFrom = (at: number): number => bytes.indexOf(FIXED_BLOCK_SYNC, at);
      for (let at = syncFrom(0); at >= 0 && at < SCAN_BYTES && chunkBytes.length < chunkCount; at = syncFrom(at + 1)) {
        if (frameNumberOf(bytes.subarray(at)) === chunkBytes.length * chunkFrames) chunkBytes.push(start + at);
      }
    }
    return { streamInfo, chunkSamples, chunkBytes: [...chunkBytes, size] };
  } finally {
    await file.close();
  }
}
