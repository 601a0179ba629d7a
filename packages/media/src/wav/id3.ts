import type { Metadata } from '../metadata.ts';
import { zeroEnded } from './riff.ts';

const TEXT_FRAMES = new Map([
  ['title', 'TIT2'],
  ['artist', 'TPE1'],
  ['album_artist', 'TPE2'],
  ['album', 'TALB'],
  ['composer', 'TCOM'],
  ['genre', 'TCON'],
  ['date', 'TDRC'],
  ['track', 'TRCK'],
  ['disc', 'TPOS'],
  ['copyright', 'TCOP'],
  ['publisher', 'TPUB'],
  ['isrc', 'TSRC'],
]);
const UTF8 = Buffer.of(3);
const FRONT_COVER = Buffer.of(3);

/** An ID3v2.4 tag: the one place in a WAV file for a picture, and for tags that RIFF's own list has no name for. */
export function id3Tag({ tags, cover }: Metadata): Buffer {
  const frames = tags.map(([name, value]) => {
    const id = TEXT_FRAMES.get(name);
    if (id) return frame(id, UTF8, zeroEnded(value));
    if (name === 'comment') return frame('COMM', UTF8, Buffer.from('XXX'), zeroEnded(''), zeroEnded(value));
    return frame('TXXX', UTF8, zeroEnded(name), zeroEnded(value));
  });
  if (cover) {
    const picture = Buffer.from(cover.base64, 'base64');
    frames.push(frame('APIC', UTF8, zeroEnded(cover.mimeType), FRONT_COVER, zeroEnded(''), picture));
  }
  const body = Buffer.concat(frames);
  return Buffer.concat([Buffer.from('ID3'), Buffer.of(4, 0, 0), syncsafe(body.length), body]);
}

function frame(id: string, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(id), syncsafe(body.length), Buffer.of(0, 0), body]);
}

/** Seven bits a byte. */
function syncsafe(size: number): Buffer {
  return Buffer.from([21, 14, 7, 0].map((shift) => (size >> shift) & 0x7f));
}
