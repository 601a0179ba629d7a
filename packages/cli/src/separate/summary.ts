import { basename, join } from 'node:path';
import { musicMatchesOf } from '@sunder/contracts/music-matches';
import { REPORT_FILE, type Report } from '@sunder/contracts/report';
import { formatFrameRate } from '@sunder/contracts/timecode';
import { SPOT_CAUSES, VERDICTS, verdictOf } from '@sunder/contracts/verdicts';
import { withFlags } from '../flags.ts';
import { formatBytes, formatTable, formatTime, printable } from '../text.ts';

const MOST_CUES = 24;
const MOST_SPOTS = 8;

/** What a job made and found, for a person. */
export function summaryOf(report: Report, outFolder: string, elapsedSeconds: number): string {
  const { sampleRateHz, channelCount, sampleCount, startTimecode, frameRate, dropFrame } = report.mixture;
  const rate = frameRate && formatFrameRate({ framesPerSecond: frameRate, dropFrame });
  const place = startTimecode ? `, from ${startTimecode} at ${rate} fps,` : '';
  const channels = ['mono', 'stereo'][channelCount - 1] ?? `${channelCount}-channel`;
  const audio = `${formatTime(sampleCount / sampleRateHz)} of ${sampleRateHz / 1000} kHz ${channels} audio${place}`;
  const method = `${report.preset ?? "the spec's model"}, ${report.kernels} kernels`;
  const files = [
    ...report.stems.map(({ file, bytes }) => [join(outFolder, file), formatBytes(bytes)]),
    ...(report.themes ?? []).flatMap(({ file }) => (file ? [[join(outFolder, file), '']] : [])),
    ...(report.programme?.files ?? []).map(({ file, bytes }) => [join(outFolder, file), formatBytes(bytes)]),
    [join(outFolder, REPORT_FILE), ''],
  ];
  const references = report.references.map(({ id, kind, evidence }) => [id, kind ?? 'not found', evidence]);
  const sections = [
    ...verdictSections(report),
    section(`Separated ${audio} in ${elapsedSeconds.toFixed(1)} s (${method}):`, formatTable(files, 'lr')),
    section('References:', formatTable(references, 'lll')),
    section('Cue sheet:', cueSheet(musicMatchesOf(report))),
  ];
  return sections.filter((text) => text !== '').join('\n');
}

export function warningsOf(report: Pick<Report, 'warnings'>): string {
  return report.warnings.map(({ code, detail }) => `Warning: ${printable(withFlags(detail))} [${code}]\n`).join('');
}

export function verdictSections(report: Report): string[] {
  return [section('Verdict:', verdictTable(report)), section('Listen to:', spotTable(report))];
}

export function section(title: string, lines: readonly string[]): string {
  return lines.length > 0 ? `${title}\n${lines.map((line) => `  ${line}\n`).join('')}` : '';
}

export function cueSheet(matches: Report['matches'], mostCues = MOST_CUES): string[] {
  if (matches.length === 0) return [];
  const rows = matches
    .slice(0, mostCues)
    .map((match) => [
      match.theme ??
        (match.file
          ? [match.title ?? basename(match.file), match.artist].filter(Boolean).join(' – ')
          : match.reference),
      `${match.mixtureStartTimecode ?? formatTime(match.mixtureStartSeconds)} – ${match.mixtureEndTimecode ?? formatTime(match.mixtureEndSeconds)}`,
      `${match.referenceStartTimecode ?? formatTime(match.referenceStartSeconds)} – ${match.referenceEndTimecode ?? formatTime(match.referenceEndSeconds)}`,
      match.speed.toFixed(4),
      match.gainDb === null ? '' : `${match.gainDb.toFixed(1)} dB`,
      match.verdict ?? '',
      typeof match.reductionDb === 'number' ? `${Math.floor(match.reductionDb)} dB` : '',
    ]);
  const isJudged = matches.some(({ verdict }) => verdict);
  const heading = [
    'reference',
    'in the mixture',
    'in the reference',
    'speed',
    'gain',
    ...(isJudged ? ['verdict', 'down by'] : ['', '']),
  ];
  const more = matches.length > mostCues ? [`and ${matches.length - mostCues} more in ${REPORT_FILE}`] : [];
  return [...formatTable([heading, ...rows], 'lllrrlr'), ...more];
}

/** The worst first. Figures are rounded down, so that 29.6 dB does not read as clean. */
function verdictTable({ verdicts = [], references }: Report): string[] {
  const rows = verdicts
    .toSorted((a, b) => VERDICTS.indexOf(b.verdict) - VERDICTS.indexOf(a.verdict))
    .map(({ stem, verdict, reductionDb, identifiable }) => {
      const own = references.filter(({ name }) => name === stem);
      if (own.length > 0 && own.every(({ kind }) => kind === null))
        return [stem, verdict, 'not found, so nothing was taken out'];
      if (reductionDb === null) return [stem, verdict, 'no waveform to judge by, so listen to it'];
      const overall = verdictOf(reductionDb) === verdict ? '' : ' overall';
      return [
        stem,
        verdict,
        `turned down by about ${Math.floor(reductionDb)} dB${overall}${identifiable ? ', but a second search still finds it' : ''}`,
      ];
    });
  return formatTable(rows, 'lll');
}

function spotTable({ verdicts = [] }: Report): string[] {
  const spots = verdicts.flatMap(({ stem, spots }) => spots.map((spot) => ({ stem, ...spot })));
  const rows = spots
    .sort((a, b) => a.reductionDb - b.reductionDb)
    .slice(0, MOST_SPOTS)
    .map((spot) => [
      spot.stem,
      `${spot.startTimecode ?? formatTime(spot.startSeconds)} – ${spot.endTimecode ?? formatTime(spot.endSeconds)}`,
      `${Math.floor(spot.reductionDb)} dB`,
      spot.cause ? SPOT_CAUSES[spot.cause] : '',
    ]);
  const more = spots.length > MOST_SPOTS ? [`and ${spots.length - MOST_SPOTS} more in ${REPORT_FILE}`] : [];
  return [...formatTable(rows, 'llrl'), ...more];
}
