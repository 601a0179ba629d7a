// This file imports only types, so that the console can use it.
import type { Report } from './report.ts';

/** What belongs on a cue sheet: neither speech nor another microphone does. */
export function musicMatchesOf({ matches, references }: Pick<Report, 'matches' | 'references'>): Report['matches'] {
  const voices = references.filter(({ kind }) => kind === 'speech' || kind === 'bleed').map(({ id }) => id);
  return matches.filter(({ reference }) => !voices.includes(reference));
}
