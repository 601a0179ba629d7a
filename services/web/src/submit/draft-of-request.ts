// The form that would submit an earlier job again.
import type { StoredRequest } from '@sunder/client/index';
import { areNamedAsChannels } from '@sunder/contracts/speaker-names';
import type { Spec } from '@sunder/contracts/spec';
import {
  type Draft,
  type DraftRecording,
  type DraftReplacement,
  EMPTY_DRAFT,
  nextKey,
  ONLY_REMOVED,
  OTHER_STEM,
  replacedStemsOf,
} from './draft.ts';

const DEFAULTS: Record<string, unknown> = {
  online: false,
  seed: 0,
  truePeakDb: -0.1,
  stems: true,
  priority: 'normal',
  references: [],
};

function recordingOf(files: StoredRequest['mixture'], audioTrack: Spec['audioTrack'] = []): DraftRecording {
  return {
    files: files.map(({ file, bytes, asset }) => ({ name: file, size: bytes, asset })),
    audioTrack: [audioTrack].flat().join(', '),
  };
}

/** Undefined where nothing is left. */
function withoutDefaults(fields: object): object | undefined {
  const set = Object.entries(fields).filter(
    ([name, value]) => JSON.stringify(value) !== JSON.stringify(DEFAULTS[name]),
  );
  return set.length > 0 ? Object.fromEntries(set) : undefined;
}

/** The worker joins references of one name whose files are named as channels, unless the spec tells them apart. */
function joinedReferences({ references }: StoredRequest, entries: Spec['references']): StoredRequest['references'] {
  return references.flatMap((reference) => {
    const group = references.filter(({ name }) => name === reference.name);
    const files = group.flatMap(({ files }) => files);
    const areToldApart = entries.filter(({ name }) => name.normalize('NFC') === reference.name).length > 1;
    if (areToldApart || !areNamedAsChannels(files.map(({ file }) => file))) return [reference];
    return reference === group[0] ? [{ ...reference, files }] : [];
  });
}

/** Whether the form's field for a subtitle track says all of this entry. */
function isOfSubtitleField({ name: _, from, subtitleTrack, ...others }: Spec['references'][number]): boolean {
  return from !== undefined && subtitleTrack !== undefined && Object.keys(others).length === 0;
}

function replacementsOf({ spec, replacements = [] }: StoredRequest, draft: Draft): Draft['replacements'] {
  const { with: entries = [], keep = [] } = (spec as Spec).replace ?? {};
  const idOf = (name: string): string =>
    replacedStemsOf(draft).find((stem) => stem.name === name)?.id ?? OTHER_STEM + name;
  const byId: Record<string, DraftReplacement> = {};
  for (const name of keep) byId[idOf(name.normalize('NFC'))] = { ...ONLY_REMOVED, isKept: true };
  for (const { name, files } of replacements) {
    const { start = '', gainDb = '', audioTrack } = entries.find((entry) => entry.name.normalize('NFC') === name) ?? {};
    byId[idOf(name)] = { track: recordingOf(files, audioTrack), start: `${start}`, gainDb: `${gainDb}`, isKept: false };
  }
  return byId;
}

export function draftOfRequest(request: StoredRequest): Draft {
  const { identify, preset, catalog, stemPerTrack, require, effort, rest, range, ...others } = request.spec as Spec;
  const { audioTrack, frameRate, language, replace, output, references: entries, ...unshown } = others;
  const left = [...entries];
  const described: Spec['references'] = [];
  const references = joinedReferences(request, entries).map(({ name, kind, files }) => {
    const index = left.findIndex((entry) => entry.name.normalize('NFC') === name && !entry.from);
    const { audioTrack, kind: _kind, ...entry } = index < 0 ? { name } : left.splice(index, 1)[0];
    described.push(entry);
    return { ...recordingOf(files, audioTrack), key: nextKey(), name, kind };
  });
  const subtitlesAt = identify || replace || preset === 'repeats' ? -1 : left.findIndex(isOfSubtitleField);
  const [subtitles] = subtitlesAt < 0 ? [] : left.splice(subtitlesAt, 1);
  const saysMore = described.some((entry) => Object.keys(entry).length > 1);
  const depth = output.depth ?? (output.format === 'flac' ? 24 : 32);
  const { with: _with, keep: _keep, format, codec, ...mastering } = replace ?? {};
  const draft: Draft = {
    task: identify ? 'identify' : replace ? 'replace' : 'separate',
    mixture: recordingOf(request.mixture, audioTrack),
    references,
    replacements: {},
    options: {
      catalog: catalog ?? '',
      stemPerTrack: stemPerTrack ?? false,
      language: language ?? '',
      subtitleTrack: String(subtitles?.subtitleTrack ?? ''),
      subtitledStem: subtitles?.name ?? EMPTY_DRAFT.options.subtitledStem,
      repeats: preset === 'repeats',
      themes: output.themes ?? false,
      require: require ?? '',
      preset: preset === 'repeats' ? '' : (preset ?? ''),
      effort: effort === 'standard' ? '' : effort,
      output: depth === 32 ? '' : `${output.format} ${depth}`,
      monoFiles: output.monoFiles ?? false,
      picture: output.picture ?? true,
      rest: rest ? '' : 'none',
      start: range?.start ?? String(range?.startSeconds || ''),
      end: range?.end ?? String(range?.endSeconds ?? ''),
      frameRate: String(frameRate ?? ''),
      programmeFormat: format ?? '',
      programmeCodec: codec ?? '',
      // What the form has no field for goes here, so that nothing is lost or hidden.
      config:
        JSON.stringify(
          withoutDefaults({
            ...unshown,
            replace: withoutDefaults(mastering),
            references: [...(saysMore ? described : []), ...left],
          }),
          null,
          2,
        ) ?? '',
    },
  };
  return { ...draft, replacements: replacementsOf(request, draft) };
}
