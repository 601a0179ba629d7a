import { dirname, join } from 'node:path';
import { limitsFromEnvironment } from '@sunder/contracts/limits';
import { checkSpec } from '@sunder/contracts/parse-spec';
import type { Report } from '@sunder/contracts/report';
import type { Spec, SpecInput } from '@sunder/contracts/spec';
import { timecodeInMixture } from '@sunder/contracts/timecode';
import { replaceInto, replaceSettingsFor } from '@sunder/pipeline/replace/replace-into';
import { jobFromFlags, printOutcome, runJob, withPapers } from '../separate/run.ts';
import { cueSheet, section, verdictSections } from '../separate/summary.ts';
import { formatBytes, formatTable, formatTime } from '../text.ts';
import type { ReplaceFlags, TrackSetting } from './command.ts';

export async function runReplace(programme: string[], given: ReplaceFlags): Promise<void> {
  const flags = { ...given, rest: true };
  const job = await jobFromFlags(programme, flags);
  const names = (job.files.replacements ?? []).map(({ name }) => name);
  const spec = checkSpec(
    { ...job.spec, replace: replaceOf(job.spec, names, flags) },
    limitsFromEnvironment(process.env),
  );
  const report = await withPapers(job, flags, () =>
    replaceInto(flags.out, job.protection, (out) => runJob({ ...job, spec }, { ...flags, out })),
  );
  printOutcome(report, spec, flags, () => summaryOf(report, dirname(flags.out)));
}

/** The spec's `replace`, with the flags laid over it. */
function replaceOf({ replace }: Spec, trackNames: readonly string[], flags: ReplaceFlags): SpecInput['replace'] {
  const entries = [...(replace?.with ?? [])];
  const apply = (settings: readonly TrackSetting<unknown>[] = [], field: 'start' | 'gainDb'): void => {
    for (const { name: given, value } of settings) {
      // A setting with no new track at all is left for the spec's check to refuse.
      for (const name of given === undefined && trackNames.length > 0 ? trackNames : [given ?? 'music']) {
        if (!entries.some((entry) => entry.name === name)) entries.push({ name });
        Object.assign(entries.find((entry) => entry.name === name) ?? {}, { [field]: value });
      }
    }
  };
  apply(flags.withStart, 'start');
  apply(flags.withGain, 'gainDb');
  return {
    with: entries,
    keep: flags.keep ?? replace?.keep,
    codec: flags.codec ?? replace?.codec,
    bitrateKbps: flags.bitrate ?? replace?.bitrateKbps,
    truePeakDb: flags.truePeak ?? replace?.truePeakDb,
    ...replaceSettingsFor(flags.out),
  };
}

function summaryOf(report: Report, folder: string): string {
  const { files = [], laid = [], codec = '' } = report.programme ?? {};
  const timeOf = (seconds: number): string => timecodeInMixture(report.mixture, seconds) ?? formatTime(seconds);
  const loudnessOf = (lufs: number | null): string => (lufs === null ? 'silence' : `${lufs.toFixed(1)} LUFS`);
  const runs = laid.map(({ stem, startSeconds, endSeconds, oldLufs, newLufs }) => [
    stem,
    `${timeOf(startSeconds)} – ${timeOf(endSeconds)}`,
    `${loudnessOf(newLufs)}, in place of ${loudnessOf(oldLufs)}`,
  ]);
  const written = files.map(({ file, bytes }) => [join(folder, file), formatBytes(bytes), codec]);
  const sections = [
    ...verdictSections(report),
    section('Taken out:', cueSheet(report.matches.filter(({ reference }) => isRemoved(report, reference)))),
    section('Laid in:', formatTable(runs, 'lll')),
    section(`Wrote in ${process.uptime().toFixed(1)} s:`, formatTable(written, 'lrl')),
  ];
  return sections.filter((text) => text !== '').join('\n');
}

function isRemoved({ references, programme }: Report, referenceId: string): boolean {
  return references.some(({ id, name }) => id === referenceId && programme?.removedStems.includes(name));
}
