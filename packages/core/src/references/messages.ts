// What the report tells the user about how the references were classified.
import type { Warning } from '@sunder/contracts/findings';
import { REST } from '@sunder/contracts/names';
import { type Reference, titleOf } from '../inputs.ts';
import type { Retiming } from '../timeline/location.ts';
import { type Classified, type Decision, isAuto, LOW_CONFIDENCE } from './kind.ts';
import { KINDS } from './registry.ts';

export const REST_KEPT: Warning = {
  code: 'rest-kept',
  detail: `A reference was not found, so the stem "${REST}" is kept for all that the others do not explain.`,
};

export function decisionsOf(classified: readonly Classified[]): Record<string, Decision> {
  return Object.fromEntries(
    classified.map(({ reference, kind, evidence, confidence }) => [reference.id, { kind, evidence, confidence }]),
  );
}

export function warningsOf(classified: readonly Classified[]): Warning[] {
  return classified.flatMap(({ reference, kind, confidence }): Warning[] => {
    if (kind === null) {
      const advice = isAuto(reference)
        ? 'If it does hold the same words or notes, set its kind to speech or performance.'
        : 'If it is another take or a cover, set its kind to auto.';
      return [notFound(reference, advice)];
    }
    if (KINDS[kind].alignedBy === 'nothing') return [unchecked(reference)];
    return confidence < LOW_CONFIDENCE ? [doubtful(reference)] : [];
  });
}

export function notFound(reference: Reference, advice = ''): Warning {
  const detail = `${titleOf(reference)} is probably the wrong file: it was not found in the mixture, so it takes nothing out. ${advice}`;
  return { code: 'reference-not-found', reference: reference.id, detail: detail.trim() };
}

export function doubtful(reference: Reference): Warning {
  const { written } = reference;
  const checks =
    written && written.format !== 'midi'
      ? ` It was read in the language "${written.language}": check that, and that it is no translation.`
      : '';
  const detail = `${titleOf(reference)} may be the wrong file: it matches the mixture only faintly.${checks} Listen to its stem.`;
  return { code: 'reference-doubtful', reference: reference.id, detail };
}

export function retimedSubtitles(reference: Reference, { ratio, offsetSeconds }: Retiming): Warning {
  const shift = `${Math.abs(offsetSeconds).toFixed(1)} s ${offsetSeconds < 0 ? 'late' : 'early'}`;
  const drift = ` at the start, and ran ${(100 * Math.abs(ratio - 1)).toFixed(1)} % ${ratio < 1 ? 'slow' : 'fast'}`;
  const detail = `${titleOf(reference)} was out of sync: its subtitles were ${shift}${ratio === 1 ? '' : drift}. They were moved to the speech.`;
  return { code: 'subtitles-retimed', reference: reference.id, detail };
}

export function unchecked(reference: Reference): Warning {
  const detail = `${titleOf(reference)} is taken on trust: nothing can confirm a sample of a timbre, and a wrong one takes other sounds out. Listen to its stem, or bring the very recording.`;
  return { code: 'reference-unchecked', reference: reference.id, detail };
}
