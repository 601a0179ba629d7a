import { setFlagsFromString } from 'node:v8';

/**
 * The hot loops stand in small functions, and compiling them again inside every caller takes V8 longer than it saves.
 * This changes the whole process, so only Sunder's own commands call it. V8 reads these flags afresh for each function;
 * those of its collector must not be changed while it runs.
 */
export function tuneCompiler(): void {
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
  setFlagsFromString('--no-turbo-loop-peeling');
}
