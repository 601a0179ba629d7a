import { discoversReferences } from './catalog.ts';
import { SunderError } from './errors.ts';
import { type Limits, limitExceeded, MOST_STEMS } from './limits.ts';
import {
  checkReferenceName,
  FURTHER_CHANNEL,
  parseReferenceLabel,
  REST,
  type ReferenceKind,
  referenceIds,
} from './names.ts';
import type { AudioTrack, Spec, TimeRange } from './spec.ts';

export interface ReferenceLabel {
  readonly name: string;
  readonly kind: ReferenceKind;
}

export interface JobReference extends ReferenceLabel {
  readonly id: string;
  /** Which of the job's reference files holds it; undefined for a range of the mixture. */
  readonly fileIndex?: number;
  readonly range?: TimeRange;
  readonly audioTrack?: AudioTrack;
  readonly frameRate?: Spec['frameRate'];
  readonly subtitleTrack?: number;
  readonly language?: string;
}

/** Adds a file that was given as `NAME[:KIND]`, or as `+NAME`, in a form's part or the CLI's `--ref`. */
export function addReferenceFile<File extends object>(
  references: (File & ReferenceLabel & { readonly joined?: readonly File[] })[],
  label: string,
  file: File,
): void {
  const isFurther = label.startsWith(FURTHER_CHANNEL);
  const { name, kind } = parseReferenceLabel(isFurther ? label.slice(1) : label);
  if (!isFurther) return void references.push({ ...file, name, kind });
  const index = references.findLastIndex((reference) => reference.name === name);
  const reference = references[index];
  if (!reference) throw new SunderError('invalid-name', `"+${name}" adds a channel to "${name}", so give that first.`);
  if (kind !== 'auto' && kind !== reference.kind) {
    throw new SunderError('invalid-kind', `"+${name}" takes the kind of its first file: give ${kind} there.`);
  }
  references[index] = { ...reference, joined: [...(reference.joined ?? []), file] };
}

/**
 * Joins a job's files with what its spec says of them, and throws where the two disagree. It needs no audio. The
 * files come first, in their order, and then the references that are taken from the mixture.
 */
export function resolveReferences(files: readonly ReferenceLabel[], spec: Spec, limits: Limits): JobReference[] {
  const references: Omit<JobReference, 'id'>[] = files.map(({ name, kind }, fileIndex) => ({ name, kind, fileIndex }));
  const described = new Set<number>();
  for (const [index, entry] of spec.references.entries()) {
    const refuse = (reason: string): SunderError => new SunderError('invalid-spec', `references[${index}]: ${reason}.`);
    const { range, audioTrack, frameRate, subtitleTrack, language } = entry;
    const name = entry.name.normalize('NFC');
    checkReferenceName(name);
    if (entry.from) {
      if (entry.asset !== undefined) throw refuse('give `from` or `asset`, not both');
      if (!range && subtitleTrack === undefined)
        throw refuse('a reference from the mixture needs a range or a subtitleTrack');
      const part = { range, audioTrack: audioTrack ?? spec.audioTrack, frameRate: frameRate ?? spec.frameRate };
      references.push({ name, kind: entry.kind ?? 'auto', ...part, subtitleTrack, language });
      continue;
    }
    const fileIndex = files.findIndex((file, candidate) => file.name === name && !described.has(candidate));
    if (fileIndex < 0) {
      const further = files.some((file) => file.name === name) ? 'further ' : '';
      const hint = subtitleTrack === undefined ? '' : `; for the mixture's own subtitles, add "from": "mixture"`;
      throw refuse(`the job has no ${further}reference file named "${name}"${hint}`);
    }
    const fileKind = files[fileIndex].kind;
    if (entry.kind && fileKind !== 'auto' && entry.kind !== fileKind) {
      throw refuse(`"${name}" is of the kind ${entry.kind} here, but its file was given as ${fileKind}`);
    }
    described.add(fileIndex);
    const part = { range, audioTrack, frameRate, subtitleTrack, language };
    references[fileIndex] = { name, kind: entry.kind ?? fileKind, fileIndex, ...part };
  }
  if (references.length > limits.referenceCount) {
    throw limitExceeded('referenceCount', limits, `The job has ${references.length} references`);
  }
  const names = references.map(({ name }) => name);
  for (const name of names) checkReferenceName(name);
  checkDistinctFileNames(names);
  checkStemCount(names, spec);
  checkRequirement(names, spec);
  // An empty cue sheet would say that the programme has no music.
  if (spec.identify && names.length === 0 && !discoversReferences(spec)) {
    throw new SunderError(
      'invalid-spec',
      'There is nothing to identify: give a catalog, references or the preset "repeats".',
    );
  }
  const ids = referenceIds(names);
  return references.map((reference, index) => ({ id: ids[index], ...reference }));
}

/** The guided preset makes a stem of each name, which would otherwise be found out only after the analysis. */
function checkStemCount(names: readonly string[], { model, preset = 'guided', rest, identify }: Spec): void {
  const stemCount = new Set([...names, ...(rest ? [REST] : [])]).size;
  if (model || identify || preset !== 'guided' || stemCount <= MOST_STEMS) return;
  const finding = `The references' names${rest ? ` and "${REST}"` : ''} make ${stemCount} stems`;
  throw new SunderError('limit-exceeded', `${finding}: a job has at most ${MOST_STEMS}, so let some share a name.`);
}

/** A requirement that no verdict could ever miss would let every job through. */
function checkRequirement(names: readonly string[], spec: Spec): void {
  const takesOut = !spec.identify && (spec.model !== undefined || spec.preset !== 'align');
  if (!spec.require || (takesOut && (names.length > 0 || discoversReferences(spec)))) return;
  throw new SunderError('invalid-spec', 'require: only a job that takes a reference out of the mixture has verdicts.');
}

/** Two stems whose names differ only in case would be one file on macOS and Windows. */
export function checkDistinctFileNames(names: readonly string[]): void {
  const spellings = new Map<string, string>();
  for (const name of names) {
    const key = name.normalize('NFC').toLowerCase();
    const other = spellings.get(key) ?? name;
    if (other !== name) {
      throw new SunderError(
        'invalid-name',
        `The names "${other}" and "${name}" differ only in case: use one spelling.`,
      );
    }
    spellings.set(key, name);
  }
}
