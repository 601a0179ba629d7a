import { SunderError } from '@sunder/contracts/errors';
import { quoted } from '../audio-format.ts';
import type { NamedFile } from '../recording/recording.ts';
import { spokenWordsOf } from './spoken-words.ts';

export interface Cue {
  readonly words: string;
  readonly startSeconds: number;
  readonly endSeconds: number;
}

export type Script = { readonly language?: string } & (
  | { readonly format: 'text'; readonly words: string }
  | { readonly format: 'subtitles'; readonly cues: readonly Cue[] }
);

interface ParsedCue {
  readonly id: string;
  readonly text: string;
  readonly startTime: number;
  readonly endTime: number;
}

/** The package's own declarations do not resolve under Node's rules. */
interface MediaCaptions {
  parseText(text: string, options: { type: 'srt' }): Promise<{ cues: ParsedCue[] }>;
}

const TIME = String.raw`\d[\d:.,]{3,14}`;
/** Word processors turn `-->` into a dash or an arrow, and a hyphen is easily lost. */
const ARROW = '(?:[-–—]{1,3}>|→)';
/** With the number before it, and the position that may follow it. */
const TIMING = new RegExp(String.raw`^(?:\d+\n)?(${TIME}) *${ARROW} *(${TIME})(?: .*)?$`, 'gm');
const ENDS_IN_TIMING = /\n\d+\n\d\d:[\d:.,> -]*$/;

export function isSubtitles(text: string): boolean {
  return new RegExp(
    String.raw`^\s*WEBVTT|^[\t ]*\d+:\d[^\n>]{0,20}-->|^[\t ]*\d+:${TIME} *${ARROW} *${TIME}`,
    'm',
  ).test(text);
}

/** Plain text, SubRip or WebVTT, less all that is not said aloud. */
export async function readScript(file: NamedFile, raw: string): Promise<Script> {
  const text = raw
    .split(/\r*\n|\r/)
    .map((line) => line.trim())
    .join('\n');
  const hasLowerCase = /\p{Ll}/u.test(text.replace(/<[^<>]*>|^.*-->.*/gm, ''));
  const silent = new SunderError('unsuitable-reference', `${quoted(file)} has no words to speak.`);
  if (!isSubtitles(text)) {
    const paragraphs = text.split(/\n{2,}/).flatMap((paragraph) => spokenWordsOf(paragraph, hasLowerCase) || []);
    if (paragraphs.length === 0) throw silent;
    return { format: 'text', words: paragraphs.join('\n\n') };
  }
  const cues = (await cuesOf(file, text)).flatMap(({ text, startTime, endTime }) => {
    const words = spokenWordsOf(text, hasLowerCase);
    return words ? { words, startSeconds: startTime, endSeconds: endTime } : [];
  });
  if (cues.length === 0) throw silent;
  return { format: 'subtitles', cues: cues.sort((a, b) => a.startSeconds - b.startSeconds) };
}

async function cuesOf(file: NamedFile, text: string): Promise<ParsedCue[]> {
  if (ENDS_IN_TIMING.test(text.trimEnd().slice(-60)) && !/\n\s*$/.test(text)) {
    const detail = `The subtitles ${quoted(file)} are cut short, in the times of a subtitle: copy or export them again.`;
    throw new SunderError('file-cut-short', detail);
  }
  const { parseText } = (await import('media-captions')) as unknown as MediaCaptions;
  // Edited SubRip loses the blank line before a cue, or gains some within it. WebVTT's cues are SubRip's too.
  const timings: { line: string; isEmpty: boolean; isReversed: boolean }[] = [];
  const numbered = (/^\s*WEBVTT/.test(text) ? text : text.replace(/\n+/g, '\n')).replace(TIMING, (_, start, end) => {
    const line = `${start} --> ${end}`;
    return `\n${timings.push({ line, isEmpty: start === end, isReversed: start.length === end.length && start > end }) - 1}\n${line}`;
  });
  const { cues } = await parseText(numbered, { type: 'srt' });
  // The parser drops a cue whose times it cannot read, or takes them for words.
  const read = new Set(cues.map(({ id }) => Number(id)));
  const unread = timings.find(({ isEmpty }, index) => !isEmpty && !read.has(index));
  const line =
    unread?.line ?? numbered.split('\n').find((each) => /^\d[^ ]*:[^ ]* *-{1,2}>/.test(each) && !each.match(TIMING));
  if (line === undefined) return cues;
  const finding = `The subtitles ${quoted(file)} have times that make no sense, at ${JSON.stringify(line.slice(0, 80))}`;
  const advice = unread?.isReversed ? 'it ends before it starts' : 'write them as 00:01:02,500 --> 00:01:04,000';
  throw new SunderError('file-damaged', `${finding}: ${advice}.`);
}
