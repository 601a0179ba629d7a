import type { Command } from 'commander';
import { parseTime, wholeNumber } from '../arguments.ts';

export interface EvaluateFlags {
  readonly truth: string;
  readonly estimate: string;
  readonly images?: boolean;
  readonly permute?: boolean;
  readonly window?: number;
  readonly hop?: number;
  readonly taps?: number;
  readonly json?: boolean;
}

const EXAMPLES = `
Examples:
  sunder evaluate --truth originals --estimate stems
  sunder evaluate --truth originals --estimate stems --images --window 10 --hop 5 --json`;

export function addEvaluateCommand(program: Command): void {
  program
    .command('evaluate')
    .summary('score stems against the true sources')
    .description('Computes BSS Eval (SDR, SIR, SAR) and the scale-invariant SDR, in dB. Files are paired by name.')
    .requiredOption('--truth <dir>', 'the folder of true sources')
    .requiredOption('--estimate <dir>', 'the folder of stems')
    .option('--images', 'score all channels as spatial images, and add ISR; otherwise channels are averaged')
    .option('--permute', 'pair the files so that the mean SIR is highest, whatever their names')
    .option('--window <seconds>', 'also score each window of this length', parseTime)
    .option('--hop <seconds>', 'from one window to the next; the window unless given', parseTime)
    .option('--taps <n>', 'the length of the distortion filters; 512 unless given', wholeNumber(1, 8192))
    .option('--json', 'print JSON in place of the table')
    .addHelpText('after', EXAMPLES)
    .action(async (flags: EvaluateFlags) => (await import('./run.ts')).runEvaluate(flags));
}
