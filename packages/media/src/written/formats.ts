// Tells written files by how they start.
import { readBytes, withFile } from '../file-bytes.ts';

/** Longer than any audio format's header of plain text. */
const HEAD_BYTES = 8192;
export const MIDI_START = /^(RIFF.{4}RMIDdata.{4})?MThd/s;

/** These are text, but spoken as they stand they would be mostly markup and numbers. */
const UNREAD_FORMATS: Record<string, RegExp> = {
  'SubStation Alpha subtitles': /^\s*\[Script Info\]/i,
  'TTML subtitles': /^\s*(<\?xml[^>]*>\s*)?(<!--[^>]*>\s*)*<(\w+:)?tt\b/,
  'SAMI subtitles': /^\s*<SAMI>/i,
  'Scenarist captions': /^\s*Scenarist_SCC/,
  'SubViewer subtitles': /^\d+:\d\d:\d\d\.\d+,\d+:\d\d:\d\d\.\d+\s*$/m,
  'MicroDVD subtitles': /^\s*\{\d+\}\{\d*\}/,
  'a list of timecodes, such as an EDL': /\d\d:\d\d:\d\d[:;]\d\d[\t ,]+\d\d:\d\d:\d\d[:;]\d\d/,
  'an RTF document': /^\s*\{\\rtf/,
};

/** One character for each byte. */
export function headOf(path: string): string {
  return withFile(path, (descriptor) => readBytes(descriptor, 0, HEAD_BYTES).toString('latin1'));
}

export function unreadFormatOf(text: string): string | undefined {
  return Object.keys(UNREAD_FORMATS).find((name) => UNREAD_FORMATS[name].test(text.slice(0, HEAD_BYTES)));
}
