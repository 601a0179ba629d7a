import { LIVE_ENCODINGS, type LiveEncoding, LOWEST_LIVE_RATE_HZ } from '@sunder/contracts/live-audio';
import { EFFORTS, PRESET_NAMES } from '@sunder/contracts/presets';
import { type Command, Option } from 'commander';
import { wholeNumber } from '../arguments.ts';
import type { SeparateFlags } from '../separate/command.ts';

export interface LiveFlags
  extends Pick<SeparateFlags, 'ref' | 'preset' | 'spec' | 'rest' | 'effort' | 'seed' | 'quiet'> {
  readonly stem?: string[];
  readonly rate?: number;
  readonly channels?: number;
  readonly encoding?: LiveEncoding;
}

const MORE_HELP = `
The input is WAV, or raw PCM with --rate and --channels. The output is of the same kind, in float32, and holds the
channels of each stem in turn: two stereo stems are four channels.

Examples:
  ffmpeg -v error -i song.mp3 -f wav - | sunder live --stem rest | ffplay -nodisp -autoexit -
  arecord -t raw -f S16_LE -r 48000 -c 1 | sunder live --rate 48000 --channels 1 --encoding s16le \\
    --ref fan:timbre=fan.wav --stem rest | aplay -f FLOAT_LE -r 48000 -c 1`;

export function addLiveCommand(program: Command): void {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  program
    .command('live')
    .summary('separate audio as it arrives on standard input')
    .description('Reads audio from standard input, and writes its stems to standard output as they become due.')
    .option('-r, --ref <name:timbre=file>', 'a sample of a source, learned before the first block', collect)
    .option('-s, --stem <name>', 'a stem to write; all of them unless given', collect)
    .addOption(new Option('--preset <name>', 'guided with references, vocals without').choices(PRESET_NAMES))
    .option('--spec <file>', 'a job spec in JSON, which may hold a model and `online` settings')
    .option('--no-rest', 'share the whole mixture among the named stems')
    .addOption(new Option('--effort <level>', 'trades time for quality; standard unless given').choices(EFFORTS))
    .option('--seed <n>', 'the same seed gives the same bytes; 0 unless given', wholeNumber(0, 2 ** 32 - 1))
    .option('--rate <hz>', 'the sample rate of raw input', wholeNumber(LOWEST_LIVE_RATE_HZ, 10_000_000))
    .option('--channels <n>', 'the channels of raw input', wholeNumber(1, 1024))
    .addOption(new Option('--encoding <name>', 'of raw input; f32le unless given').choices(LIVE_ENCODINGS))
    .option('-q, --quiet', 'print only warnings and errors')
    .addHelpText('after', MORE_HELP)
    .action(async (flags: LiveFlags) => (await import('./run.ts')).runLive(flags));
}
