// Turns scores, scripts and subtitles into references: a rendering to align, with the notes or the times beside it.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import type { Warning } from '@sunder/contracts/findings';
import type { JobReference } from '@sunder/contracts/job-references';
import { limitExceeded } from '@sunder/contracts/limits';
import { isReferenceName } from '@sunder/contracts/names';
import type { Spec } from '@sunder/contracts/spec';
import { endSecondsOf, synthesise } from '@sunder/core/references/synthesise';
import { quoted } from '@sunder/media/audio-format';
import { writeRawAudio } from '@sunder/media/raw-audio';
import { decodeRecordings } from '@sunder/media/recording/decode-recordings';
import { openRecording } from '@sunder/media/recording/open-recording';
import type { ScorePart } from '@sunder/media/written/midi';
import { readWritten, type WrittenFile } from '@sunder/media/written/read-written';
import type { Script } from '@sunder/media/written/script';
import type { WrittenOptions } from '@sunder/media/written/size';
import { speak } from '@sunder/media/written/speak';
import type { DecodedReference, JobFile } from '../job.ts';
import { placeCues, type SubtitledMixture } from './subtitle-times.ts';

export interface WrittenReference extends JobReference {
  readonly file: JobFile;
  readonly content: WrittenFile;
}

interface Rendering extends WrittenOptions {
  readonly spec: Spec;
  readonly mixture: SubtitledMixture;
  /** What its raw files' names start with. */
  readonly prefix: string;
  /** Those of the job's stems so far, in lower case. It adds its own. */
  readonly takenNames: Set<string>;
  readonly onWarning: (warning: Warning) => void;
}

const DEFAULT_LANGUAGE = 'en';
/** About what espeak-ng speaks. */
const CHARACTERS_PER_SECOND = 15;
/** Bounds the time that rendering takes: three hours of ten voices. */
const MOST_NOTE_SECONDS = 108_000;
const MOST_CUES = 20_000;

/** Reads and checks the references that are written, by their ids. It is quick, and comes before any decoding. */
export async function openWrittenReferences(
  references: readonly JobReference[],
  fileOf: (reference: JobReference) => JobFile,
  spec: Spec,
  options: WrittenOptions,
): Promise<Map<string, WrittenReference>> {
  const written = new Map<string, WrittenReference>();
  for (const reference of references) {
    if (reference.fileIndex === undefined && reference.subtitleTrack === undefined) continue;
    const file = fileOf(reference);
    const content = await readWritten(file, { ...reference, language: reference.language ?? spec.language }, options);
    if (content) written.set(reference.id, checked({ ...reference, file, content }, options));
  }
  const hasScore = [...written.values()].some(({ content }) => content.format === 'midi');
  if (spec.stemPerTrack && spec.catalog === undefined && !hasScore) {
    throw new SunderError('invalid-spec', 'A stem for each track needs a catalog or a MIDI file.');
  }
  return written;
}

function checked(reference: WrittenReference, { limits }: WrittenOptions): WrittenReference {
  const { name, file, content, range, fileIndex } = reference;
  const [what, kind] =
    content.format === 'midi' ? (['a score', 'performance'] as const) : (['text', 'speech'] as const);
  const subject = `The reference "${name}" (${quoted(file)}) is ${what}`;
  if (reference.kind !== 'auto' && reference.kind !== kind) {
    throw new SunderError(
      'invalid-kind',
      `${subject}, which cannot be of the kind ${reference.kind}: give its name with no kind.`,
    );
  }
  if (range || (fileIndex !== undefined && file.joined?.length)) {
    throw new SunderError('invalid-spec', `${subject}, which takes no range and no further channel.`);
  }
  const notes = content.format === 'midi' ? content.parts.flatMap((part) => part.notes) : [];
  const words = content.format === 'subtitles' ? content.cues.map((cue) => cue.words) : [];
  const characterCount = (content.format === 'text' ? content.words : words.join(' ')).length;
  if (endSecondsOf(notes) + characterCount / CHARACTERS_PER_SECOND > limits.durationSeconds) {
    throw limitExceeded('durationSeconds', limits, `${quoted(file)} would last too many seconds`);
  }
  const noteSeconds = notes.reduce((sum, note) => sum + endSecondsOf([note]) - note.startSeconds, 0);
  if (noteSeconds > MOST_NOTE_SECONDS || words.length > MOST_CUES) {
    const most = words.length > 0 ? `${MOST_CUES} subtitles` : `${MOST_NOTE_SECONDS} seconds of notes in all`;
    throw new SunderError('limit-exceeded', `${quoted(file)} has over ${most}: give only the part that is needed.`);
  }
  return { ...reference, kind };
}

/** Writes its audio at the mixture's rate. A score gives a reference for each track if the spec says so. */
export function renderWritten(reference: WrittenReference, rendering: Rendering): Promise<DecodedReference[]> {
  const { content } = reference;
  return content.format === 'midi'
    ? renderScore(reference, content.parts, rendering)
    : renderScript(reference, content, rendering);
}

async function renderScore(
  { id, name, kind, file }: WrittenReference,
  parts: readonly ScorePart[],
  rendering: Rendering,
): Promise<DecodedReference[]> {
  const { spec, mixture, prefix, takenNames, limits } = rendering;
  const { sampleRateHz } = mixture.audio;
  const everyNote = parts.flatMap(({ notes }) => notes).sort((a, b) => a.startSeconds - b.startSeconds);
  const isSplit = spec.stemPerTrack && parts.length > 1;
  if (isSplit && takenNames.size - 1 + parts.length > limits.referenceCount) {
    throw limitExceeded(
      'referenceCount',
      limits,
      `With the ${parts.length} tracks of "${id}" there are too many references`,
    );
  }
  const references: DecodedReference[] = [];
  for (const [index, part] of (isSplit ? parts : [{ name, notes: everyNote }]).entries()) {
    const { notes } = part;
    const { sampleCount, read } = synthesise(notes, endSecondsOf(everyNote), sampleRateHz);
    const shape = { file: `${prefix}-${index}.raw`, sampleRateHz, channelCount: 1, channelMask: 0, sampleCount };
    const stem = isSplit ? stemNameOf(part, `${name.slice(0, 50)} ${index + 1}`, takenNames) : undefined;
    references.push({
      id: stem ?? id,
      name: stem ?? name,
      kind,
      label: file.label,
      audio: await writeRawAudio(shape, rendering, read),
      startSeconds: 0,
      written: { format: 'midi', notes, scoreId: id },
    });
  }
  return references;
}

/** The track's name, made fit for a file and unlike any other. */
function stemNameOf({ name, notes }: ScorePart, unnamed: string, takenNames: Set<string>): string {
  const spelled = name.replaceAll('♭', '-flat').replace(/(?<=\b[A-G])[♯#]/g, '-sharp');
  const words = spelled.normalize('NFC').match(/[\p{L}\p{N}][\p{L}\p{M}\p{N}]*(?:[_'&+-][\p{L}\p{N}]+)*/gu) ?? [];
  const wanted = words.join(' ').slice(0, 50).trim() || (notes.every(({ sound }) => sound === 'drum') ? 'drums' : '');
  const base = isReferenceName(wanted) ? wanted : unnamed;
  let stem = base;
  for (let count = 2; takenNames.has(stem.toLowerCase()); count++) stem = `${base} ${count}`;
  takenNames.add(stem.toLowerCase());
  return stem;
}

async function renderScript(
  reference: WrittenReference,
  script: Script,
  rendering: Rendering,
): Promise<DecodedReference[]> {
  const { id, name, kind, file, subtitleTrack } = reference;
  const { spec, mixture, prefix, workFolder, limits, signal } = rendering;
  const chosen = reference.language ?? spec.language;
  const language = chosen ?? script.language ?? DEFAULT_LANGUAGE;
  const label = subtitleTrack === undefined ? file.label : `${file.label}, subtitle track ${subtitleTrack}`;
  const { cues, warning } = script.format === 'subtitles' ? placeCues(file, script.cues, mixture) : { cues: [] };
  if (warning) rendering.onWarning({ ...warning, reference: id });
  const passages = script.format === 'text' ? [script.words] : cues.map(({ words }) => words);
  const path = join(workFolder, `${prefix}.wav`);
  try {
    const spans = await speak(passages, path, { ...rendering, language, isStated: chosen === undefined });
    const recording = await openRecording({ path, label: file.label }, { limits, signal });
    const task = { recording, file: `${prefix}.raw`, sampleRateHz: mixture.audio.sampleRateHz };
    const [{ audio }] = await decodeRecordings([task], { workFolder, limits, signal, onProgress: () => {} });
    const lines = cues.map(({ startSeconds, endSeconds }, index) => {
      const [spokenStartSeconds, spokenEndSeconds] = spans[index];
      return { startSeconds, endSeconds, spokenStartSeconds, spokenEndSeconds };
    });
    const written =
      script.format === 'text' ? { format: script.format, language } : { format: script.format, language, lines };
    return [{ id, name, kind, label, audio, startSeconds: 0, written }];
  } finally {
    rmSync(path, { force: true });
  }
}
