import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { discoversReferences } from '@sunder/contracts/catalog';
import { type JobReference, resolveReferences } from '@sunder/contracts/job-references';
import { checkReplacements } from '@sunder/contracts/job-replacements';
import type { Limits } from '@sunder/contracts/limits';
import { checkReferencesOfModel } from '@sunder/contracts/model/check';
import type { Spec } from '@sunder/contracts/spec';
import { quoted } from '@sunder/media/audio-format';
import { checkFitsFlac } from '@sunder/media/flac/encode-flac';
import type { Metadata } from '@sunder/media/metadata';
import { decodeRecordings } from '@sunder/media/recording/decode-recordings';
import { openRecording } from '@sunder/media/recording/open-recording';
import { channelNames } from '@sunder/media/speakers';
import { metadataOfExcerpt } from '@sunder/media/stem-metadata';
import { explainSystemError } from '@sunder/media/system-errors';
import { readTrackTags } from '../cue-sheet/track-tags.ts';
import {
  type DecodedJob,
  type DecodedRecording,
  type DecodedReference,
  type JobFile,
  type JobFiles,
  secondsSince,
} from '../job.ts';
import { prepareReplacing } from '../replace/prepare-replacing.ts';
import { joinNamedChannels, openReferences, warningsOfReference } from './open-references.ts';
import { openWrittenReferences, renderWritten } from './written-references.ts';

export interface DecodeJobOptions {
  readonly workFolder: string;
  readonly limits: Limits;
  /** Also reads the references' titles and credits, for a cue sheet. */
  readonly readsTags?: boolean;
  readonly signal?: AbortSignal;
  readonly onProgress?: (fraction: number) => void;
}

const METADATA_FILE = 'metadata.json';
const COVER_FILE = 'cover';

/** Checks a job's files, and decodes them into the work folder at the mixture's rate. */
export function decodeJob(files: JobFiles, spec: Spec, options: DecodeJobOptions): Promise<DecodedJob> {
  return decode(files, spec, options).catch((error) => Promise.reject(explainSystemError(error)));
}

async function decode(files: JobFiles, spec: Spec, options: DecodeJobOptions): Promise<DecodedJob> {
  const started = performance.now();
  const { workFolder, limits, signal, onProgress = () => {} } = options;
  const referenceFiles = joinNamedChannels(files.references, spec);
  const given = resolveReferences(referenceFiles, spec, limits);
  const namesOf = (list: readonly { name: string }[] = []): string[] => list.map(({ name }) => name);
  checkReplacements(namesOf(given), namesOf(files.replacements), spec, limits);
  // A catalog's tracks and a score's get their ids later.
  if (spec.model && !discoversReferences(spec) && !spec.stemPerTrack)
    checkReferencesOfModel(
      spec.model,
      given.map(({ id }) => id),
    );
  const isFlac = spec.output.format === 'flac';
  const { range, audioTrack, frameRate } = spec;
  const opening = { limits, signal, isThorough: true, needsCover: isFlac };
  const mixture = await openRecording({ ...files.mixture, range, audioTrack, frameRate }, opening);
  const { sampleRateHz, cover } = mixture;
  const checkOutput = (channelCount: number): void => {
    if (isFlac) checkFitsFlac(mixture, { sampleRateHz, channelCount: spec.output.monoFiles ? 1 : channelCount });
  };
  checkOutput(mixture.channelCount);
  const rate = mixture.clock.frameRate;
  const fileOf = ({ fileIndex }: JobReference): JobFile =>
    fileIndex === undefined ? files.mixture : referenceFiles[fileIndex];
  const written = await openWrittenReferences(given, fileOf, spec, options);
  const references = given.filter(({ id }) => !written.has(id));
  const opened = await openReferences(references, fileOf, { limits, signal, defaultFrameRate: rate });

  const tasks = [
    { recording: mixture, file: 'mixture.raw', sampleRateHz, coverFile: COVER_FILE },
    ...opened.map((recording, index) => ({ recording, file: `reference-${index}.raw`, sampleRateHz })),
  ];
  const decoded = await decodeRecordings(tasks, { workFolder, limits, signal, onProgress });
  const recordings = tasks.map(({ recording }, index): DecodedRecording => {
    const startSeconds = Math.round((recording.range?.startSeconds ?? 0) * sampleRateHz) / sampleRateHz;
    return { audio: decoded[index].audio, startSeconds, clock: recording.clock };
  });
  const [{ audio, speakers, isRearranged, warnings }] = decoded;
  checkOutput(audio.channelCount);
  if (isFlac && !spec.output.monoFiles && audio.channelCount > 2 && audio.channelMask === 0) {
    const finding = `${quoted(mixture)} does not say which speakers its ${audio.channelCount} channels are for`;
    const detail = `${finding}. The stems say so too, but many programs assume FLAC's usual order. WAV has none.`;
    warnings.push({ code: 'channels-unlabelled', detail });
  }

  for (const [index, recording] of options.readsTags || spec.replace ? opened.entries() : []) {
    recordings[index + 1] = { ...recordings[index + 1], tags: await readTrackTags(recording, { limits, signal }) };
  }
  const quietly = { workFolder, limits, signal, onProgress: () => {} };
  const replacing =
    spec.replace && (await prepareReplacing(files, spec.replace, { recording: mixture, decoded: decoded[0] }, quietly));

  const whole = { ...mixture.metadata, cover: cover && takeCover(workFolder, cover.mimeType) };
  const startSample = Math.round(recordings[0].startSeconds * sampleRateHz);
  const metadata = range ? metadataOfExcerpt(whole, { ...audio, startSample }) : whole;
  writeFileSync(join(workFolder, METADATA_FILE), JSON.stringify(withinDay(metadata)));
  const all: DecodedReference[] = [];
  const takenNames = new Set(given.map(({ name }) => name.toLowerCase()));
  const subtitled = { ...recordings[0], fileSeconds: mixture.seconds };
  const onWarning = warnings.push.bind(warnings);
  for (const [place, { id, name, kind }] of given.entries()) {
    const [source, index] = [written.get(id), references.indexOf(given[place])];
    const rendering = { ...options, spec, mixture: subtitled, prefix: `written-${place}`, takenNames, onWarning };
    if (source) all.push(...(await renderWritten(source, rendering)));
    else all.push({ id, name, kind, label: opened[index].label, ...recordings[index + 1] });
  }
  onProgress(1);
  return {
    ...replacing,
    mixture: recordings[0],
    references: all,
    metadataFile: METADATA_FILE,
    channelNames: channelNames(speakers),
    isRearranged,
    maxModelValues: limits.modelValues,
    warnings: [
      ...warnings,
      ...(replacing?.warnings ?? []),
      ...references.flatMap(({ id }, index) => warningsOfReference(id, decoded[index + 1].warnings)),
    ],
    seconds: secondsSince(started),
  };
}

/** Sound that starts before a picture with no timecode has no place that a stamp could give. */
function withinDay(metadata: Metadata): Metadata {
  return (metadata.timeReference ?? 0) < 0 ? { ...metadata, timeReference: undefined } : metadata;
}

function takeCover(workFolder: string, mimeType: string): Metadata['cover'] {
  const base64 = readFileSync(join(workFolder, COVER_FILE), 'base64');
  rmSync(join(workFolder, COVER_FILE));
  return base64 ? { mimeType, base64 } : undefined;
}
