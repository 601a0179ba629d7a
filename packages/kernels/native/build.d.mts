export type NativeSetName = 'avx512bf16' | 'avx512' | 'avx2' | 'neon' | 'plain';
/** `probe` tells which of the x86 sets the CPU can run. */
export type AddonName = NativeSetName | 'probe';

/** The sets that exist for this machine's architecture, fastest first. Every CPU can run the last. */
export function architectureSets(): NativeSetName[];

/** Throws, with the reason in one line, if there is no compiler or it fails. */
export function compileAddon(
  root: string,
  name: AddonName,
  outPath: string,
  options?: { compiler?: string; flags?: string[] },
): void;

/** The path of an addon that was built from the present sources, if there is one. */
export function builtAddon(root: string, name: AddonName): string | undefined;

/** The same, but it is compiled now if need be. */
export function ensureAddon(root: string, name: AddonName): string;

/** Builds the first of these sets that the toolchain can (an assembler from before 2019 lacks bfloat16), or throws. */
export function firstBuildable(root: string, sets: readonly NativeSetName[]): NativeSetName;
