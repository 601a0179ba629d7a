import { statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { SunderError } from '@sunder/contracts/errors';
import { quoted } from '../audio-format.ts';
import { inspectInput } from '../input-file.ts';
import type { NamedFile } from '../recording/recording.ts';
import { decodeText } from './decode-text.ts';
import { headOf, MIDI_START, unreadFormatOf } from './formats.ts';
import type { ScorePart } from './midi.ts';
import { isSubtitles, readScript, type Script } from './script.ts';
import { checkSize, type WrittenOptions } from './size.ts';
import { readSubtitleTrack } from './subtitle-track.ts';

export type WrittenFile = Script | { readonly format: 'midi'; readonly parts: readonly ScorePart[] };

const UTF_16_START = /^(\xff\xfe|\xfe\xff)/;
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what tells audio from text
const BINARY = /[\0-\x08\x0e-\x19\x1c-\x1f]/;
/** Playlists, web pages, documents and data are text, but nobody says them aloud. */
const NO_SCRIPT = /^\s*(#EXT|ffconcat|v=0|\[playlist\]|<[!?]|<(html|MPD)\b|\{\s*"|%PDF)/i;
/** Text under such a name is a failed download or a pointer, and not a script. */
const MEDIA_NAME =
  /\.(wav|bwf|w64|aiff?|caf|flac|mp[234]|m4[av]|aac|ac3|og[ga]|opus|wma|mov|mxf|mk[av]|webm|avi|ts|midi?)$/i;

/** A score, a script or subtitles, known by its content. Undefined for any other file, which may be audio. */
export async function readWritten(
  file: NamedFile,
  { subtitleTrack, language }: { readonly subtitleTrack?: number; readonly language?: string },
  options: WrittenOptions,
): Promise<WrittenFile | undefined> {
  if (subtitleTrack !== undefined) return readSubtitleTrack(file, subtitleTrack, options);
  if (inspectInput(file, options.limits).wav) return undefined;
  const [head, { size }] = [headOf(file.path), statSync(file.path)];
  if (MIDI_START.test(head)) {
    checkSize(file, 'MIDI', size);
    const { readScore } = await import('./midi.ts');
    return { format: 'midi', parts: await readScore(file, await readFile(file.path)) };
  }
  if (BINARY.test(head) && !UTF_16_START.test(head)) return undefined;
  // Without the zero bytes of UTF-16, a subtitle's times look the same in any encoding.
  if (MEDIA_NAME.test(file.label) && !isSubtitles(head.replaceAll('\0', ''))) return undefined;
  checkSize(file, 'text', size);
  const text = await decodeText(await readFile(file.path), language);
  const format = unreadFormatOf(text);
  if (format) {
    const detail = `${quoted(file)} is ${format}, which Sunder does not read: save it as SRT, WebVTT or plain text.`;
    throw new SunderError('unsuitable-reference', detail);
  }
  return NO_SCRIPT.test(text) ? undefined : readScript(file, text);
}
