// Times Sunder beside its peers, and prints a Markdown table. It exits with 1 if a figure misses its target.
//   npm run bench -- [ROW]... [--job-rounds N] [--cpu-time]
// A ROW names every row that starts with it. --cpu-time reads the process's own clock, for a machine that is busy.
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { kernelSetName } from '@sunder/kernels/kernel-set';
import { holdToOneCore } from './cores.ts';
import { coverCaseRow, SONG_ROWS, twoCoresRow } from './job-rows.ts';
import { medianRow, productsRow, stftRow } from './kernel-rows.ts';
import type { Figure, Row } from './measure.ts';
import { gemRow, nmfRow } from './model-rows.ts';
import { onlineRow } from './online-row.ts';
import { Peer } from './peer.ts';

const ROWS: Record<string, Row> = {
  products: productsRow,
  nmf: nmfRow,
  stft: stftRow,
  gem: gemRow,
  median: medianRow,
  online: onlineRow,
  'cover-case': coverCaseRow,
  'two-cores': twoCoresRow,
  ...SONG_ROWS,
};

function holds({ value, target, atMost }: Figure): boolean {
  return atMost ? value <= target : value >= target;
}

function lineOf(figure: Figure): string {
  const { work, sunder, peer, value, unit, target, atMost } = figure;
  const goal = `${atMost ? 'at most ' : ''}${target}${unit.replace(/ ?(real time|iterations)/, '')}`;
  const result = `${Number(value.toPrecision(3))}${unit}`;
  return `| ${work} | ${sunder} | ${peer} | ${result} | ${goal}${holds(figure) ? '' : ', **missed**'} |`;
}

const options = {
  'cpu-time': { type: 'boolean', default: false },
  'job-rounds': { type: 'string', default: '3' },
} as const;
const { values, positionals } = parseArgs({ allowPositionals: true, options });
const [usesCpuTime, jobRounds] = [values['cpu-time'], Number(values['job-rounds'])];
const rowsOf = (prefix: string): string[] => Object.keys(ROWS).filter((name) => name.startsWith(prefix));
if (positionals.some((prefix) => rowsOf(prefix).length === 0) || !(Number.isInteger(jobRounds) && jobRounds > 0)) {
  console.error(`Usage: npm run bench -- [ROW]... [--job-rounds N] [--cpu-time]\nRows: ${rowsOf('').join(', ')}`);
  process.exit(2);
}

if (!usesCpuTime) holdToOneCore();
const folder = mkdtempSync(join(tmpdir(), 'sunder-speed-'));
const peer = new Peer(folder, usesCpuTime);
try {
  console.log(
    `${cpus()[0].model}, ${kernelSetName()} kernels, Node ${process.versions.node}; ${await peer.description}`,
  );
  console.log(`Times are ${usesCpuTime ? 'CPU time, without that of ffmpeg' : 'by the wall clock'}.\n`);
  console.log('| Work | Sunder | Beside | Result | Target |\n|---|---|---|---|---|');
  for (const name of (positionals.length > 0 ? positionals : ['']).flatMap(rowsOf)) {
    try {
      const figures = await ROWS[name]({ peer, folder, usesCpuTime, jobRounds });
      for (const figure of figures) console.log(lineOf(figure));
      if (!figures.every(holds)) process.exitCode = 1;
    } catch (error) {
      console.error(`${name} FAILED: ${(error as Error).message}`);
      process.exitCode = 1;
    }
  }
} finally {
  peer.close();
  rmSync(folder, { recursive: true });
}
