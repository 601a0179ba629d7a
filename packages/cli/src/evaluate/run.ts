import { SunderError } from '@sunder/contracts/errors';
import { limitsFromEnvironment } from '@sunder/contracts/limits';
import { type Evaluation, evaluateFolders, type SourceScores } from '@sunder/pipeline/evaluate/evaluate-folders';
import { runInterruptibly, untilInterrupted } from '../interruption.ts';
import { formatTable, formatTime, printable } from '../text.ts';
import type { EvaluateFlags } from './command.ts';

const HEADINGS = { sdr: 'SDR', isr: 'ISR', sir: 'SIR', sar: 'SAR', siSdr: 'SI-SDR' } as const;
type Metric = keyof typeof HEADINGS;

export async function runEvaluate(flags: EvaluateFlags): Promise<void> {
  const { images, permute, window: windowSeconds, hop: hopSeconds, taps: filterTaps } = flags;
  if (hopSeconds !== undefined && windowSeconds === undefined)
    throw new SunderError('bad-request', '--hop needs --window.');
  const limits = limitsFromEnvironment(process.env);
  const options = { images, permute, windowSeconds, hopSeconds, filterTaps, limits, runBlocking: runInterruptibly };
  const evaluation = await untilInterrupted((signal) =>
    evaluateFolders(flags.truth, flags.estimate, { ...options, signal }),
  );
  process.stdout.write(
    `${flags.json ? JSON.stringify(evaluation, spellInfinity, 2) : tablesOf(evaluation, Boolean(permute))}\n`,
  );
  for (const warning of evaluation.warnings) process.stderr.write(`Warning: ${printable(warning)}\n`);
}

/** JSON has no infinite number. */
function spellInfinity(_key: string, value: unknown): unknown {
  return value === Infinity || value === -Infinity ? String(value) : value;
}

function tablesOf({ mode, sources }: Evaluation, showsPairs: boolean): string {
  const metrics = (Object.keys(HEADINGS) as Metric[]).filter((metric) => metric !== 'isr' || mode === 'images');
  const headings = metrics.map((metric) => HEADINGS[metric]);
  const cells = (scores: Pick<SourceScores, Metric>): string[] =>
    metrics.map((metric) => scores[metric]?.toFixed(2) ?? '');
  const label = ({ name, estimate }: SourceScores): string => (showsPairs ? `${name} ← ${estimate}` : name);
  const whole = formatTable(
    [['source', ...headings], ...sources.map((source) => [label(source), ...cells(source)])],
    'l',
  );
  const frames = sources.flatMap(({ name, frames = [] }) =>
    frames.map((frame) => [
      name,
      formatTime(frame.startSeconds),
      ...('silent' in frame ? metrics.map(() => 'silent') : cells(frame)),
    ]),
  );
  return [
    ...whole,
    ...(frames.length > 0 ? ['', ...formatTable([['source', 'from', ...headings], ...frames], 'l')] : []),
  ].join('\n');
}
