import { closeSync, fstatSync, openSync, statSync } from 'node:fs';
import { SunderError } from '@sunder/contracts/errors';
import type { Warning } from '@sunder/contracts/findings';
import type { Limits } from '@sunder/contracts/limits';
import { type AudioSource, checkDuration, checkFormat, cutShort, noSuchTrack, quoted } from './audio-format.ts';
import { readBytes } from './file-bytes.ts';
import { readWavLayout, type WavLayout } from './wav/layout.ts';

/** A file that passed every check that needs no decoder. */
export interface InputFile extends AudioSource {
  readonly wav?: WavLayout;
  /** An Ogg file declares no length, so only its last page shows that it was cut. */
  readonly endsInsideOggPage: boolean;
  readonly warnings: Warning[];
}

/** Some programs pad a file to whole sectors, or append a tag. */
const MOST_PADDING_BYTES = 2 ** 14;

export function inspectInput(source: AudioSource, limits: Limits): InputFile {
  const descriptor = openInput(source);
  try {
    const wav = readWavLayout(descriptor);
    const warnings = wav ? checkWav(source, wav, limits) : [];
    return { ...source, wav, endsInsideOggPage: endsInsideOggPage(descriptor), warnings };
  } finally {
    closeSync(descriptor);
  }
}

function openInput(source: AudioSource): number {
  try {
    // Opening a named pipe would wait for ever, so look first.
    const stats = statSync(source.path);
    if (!stats.isFile()) {
      const kind = stats.isDirectory() ? 'a folder' : 'a pipe or a device';
      throw new SunderError('file-unreadable', `${quoted(source)} is ${kind}: give an audio or video file.`);
    }
    if (stats.size === 0) throw new SunderError('empty-file', `${quoted(source)} is empty (0 bytes).`);
    return openSync(source.path, 'r');
  } catch (error) {
    if (error instanceof SunderError) throw error;
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ENOTDIR')
      throw new SunderError('file-not-found', `${quoted(source)} does not exist.`);
    const reason = code === 'EACCES' ? 'permission denied' : code;
    throw new SunderError('file-unreadable', `${quoted(source)} cannot be read (${reason}).`, { cause: error });
  }
}

function checkWav(source: AudioSource, { format, data, strayBytes }: WavLayout, limits: Limits): Warning[] {
  if (!format || !data) throw cutShort(source, 'it ends inside its header');
  checkFormat(source, format, limits);
  if (source.audioTrack) throw noSuchTrack(source, 1);
  const secondsOf = (bytes: number): number => Math.floor(bytes / format.blockBytes) / format.sampleRateHz;
  if (format.encoding) checkDuration(source, secondsOf(data.byteCount), limits);
  if (data.declaredBytes === undefined) {
    const detail = `${quoted(source)} does not state its length, so it was read to its end. Check that nothing is missing.`;
    return [{ code: 'length-unknown', detail }];
  }
  if (strayBytes > MOST_PADDING_BYTES) {
    const finding = `${quoted(source)} has ${strayBytes} bytes after the end that its header states, which were not read`;
    return [
      { code: 'file-damaged', detail: `${finding}. If its recorder stopped without closing it, they are audio.` },
    ];
  }
  const holdsRange = format.encoding && (source.range?.endSeconds ?? Infinity) <= secondsOf(data.byteCount);
  if (secondsOf(data.byteCount) >= secondsOf(data.declaredBytes) || holdsRange) return [];
  const amount = (bytes: number): string => (format.encoding ? `${secondsOf(bytes).toFixed(3)} s` : `${bytes} bytes`);
  throw cutShort(source, `it holds ${amount(data.byteCount)} of ${amount(data.declaredBytes)}`);
}

const OGG_HEADER_BYTES = 27;
const LARGEST_OGG_PAGE_BYTES = 65307;

function endsInsideOggPage(descriptor: number): boolean {
  if (readBytes(descriptor, 0, 4).toString('latin1') !== 'OggS') return false;
  const tailBytes = 2 * LARGEST_OGG_PAGE_BYTES;
  const tail = readBytes(descriptor, Math.max(0, fstatSync(descriptor).size - tailBytes), tailBytes);
  const start = tail.lastIndexOf('OggS\0');
  if (start < 0) return false;
  const lacingStart = start + OGG_HEADER_BYTES;
  if (lacingStart > tail.length) return true;
  const lacingEnd = lacingStart + tail[lacingStart - 1];
  return tail.subarray(lacingStart, lacingEnd).reduce((end, bytes) => end + bytes, lacingEnd) > tail.length;
}
