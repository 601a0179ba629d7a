// These change the whole process, so only Sunder's own commands call them. V8 reads these flags afresh at each use.
// Those that choose its collector's threads must not be changed while it runs.
import { setFlagsFromString } from 'node:v8';

/** The hot loops stand in small functions, and compiling them again inside every caller takes longer than it saves. */
export function tuneCompiler(): void {
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
  setFlagsFromString('--no-turbo-loop-peeling');
}

/**
 * Arrays count against the limit of a heap that is far smaller than they are, and fill it every second. This costs about
 * 70 MB a thread, which a worker on a two-hour film cannot spare.
 */
export function collectLessOften(): void {
  setFlagsFromString('--heap-growing-percent=300');
}
