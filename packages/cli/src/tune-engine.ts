import { setFlagsFromString } from 'node:v8';

/**
 * This changes the whole process, so only Sunder's own commands call it. V8 reads these flags afresh at each use;
 * others, such as those for concurrent marking, must not be changed while it runs. After any change V8 refuses the
 * compiled code of Node's own modules, so new threads start more slowly.
 */
export function tuneEngine(): void {
  // The hot loops stand in small functions, and compiling them again inside every caller takes longer than it saves.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
  setFlagsFromString('--no-turbo-inline-array-builtins');
  setFlagsFromString('--no-turbo-loop-peeling');
  // Much code is hot only briefly. Node 20's V8 has no quick optimiser for it, and later ones lack the first flag.
  if (process.versions.v8.startsWith('11.3.')) {
    setFlagsFromString('--interrupt-budget=300000');
    setFlagsFromString('--always-sparkplug');
  }
  // Little survives a young collection, and its helpers would wait for cores that the other threads fill.
  setFlagsFromString('--no-parallel-scavenge');
  // Arrays count against the limit of a heap that is far smaller than they are, and would fill it every second.
  setFlagsFromString('--heap-growing-percent=300');
}
