// The options that every command has which runs a job.
import { InvalidArgumentError, Option } from 'commander';
import { wholeNumber } from './arguments.ts';

export function cueSheetOption(): Option {
  return new Option('--cue-sheet <file>', 'write the cue sheet, as .csv or .edl; give it twice for both').argParser(
    (path: string, earlier: string[] = []) => {
      if (!/\.(csv|edl)$/i.test(path)) throw new InvalidArgumentError('End its name in .csv or .edl.');
      return [...earlier, path];
    },
  );
}

export function languageOption(): Option {
  return new Option('--language <code>', "of text and subtitles, such as de; a track's own, or en, unless given");
}

export function threadsOption(): Option {
  return new Option('--threads <n>', 'how many to compute on; one a core, up to 8').argParser(wholeNumber(1, 256));
}

export function serverOption(): Option {
  return new Option('--server <url>', 'run the job on a service, whose key is SUNDER_API_KEY').conflicts('threads');
}
