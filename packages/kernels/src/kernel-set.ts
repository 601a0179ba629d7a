import { createRequire } from 'node:module';
import { SunderError } from '@sunder/contracts/errors';
import { packageRoot } from '@sunder/contracts/package-root';
import { type AddonName, architectureSets, ensureAddon, firstBuildable, type NativeSetName } from '../native/build.mjs';
import type { NativeKernels } from './native-kernels.ts';

export type KernelSetName = NativeSetName | 'portable';

interface Choice {
  readonly name: KernelSetName;
  readonly native?: NativeKernels;
  readonly warning?: string;
}

let choice: Choice | undefined;

/** The addon in use, or undefined when the portable twins run. */
export function nativeKernels(): NativeKernels | undefined {
  return currentChoice().native;
}

export function kernelSetName(): KernelSetName {
  return currentChoice().name;
}

/** Why the portable set runs although nobody asked for it. */
export function kernelWarning(): string | undefined {
  return currentChoice().warning;
}

/** The native sets that this CPU can run, fastest first. Throws if that takes a compiler and there is none. */
export function runnableNativeSets(): NativeSetName[] {
  const sets = architectureSets();
  if (sets.length === 1) return sets;
  const cpu = loadAddon<Partial<Record<NativeSetName | 'isBfloat16Fast', boolean>>>('probe');
  const runnable = sets.filter((name) => cpu[name] ?? true);
  if (cpu.avx512bf16 && !cpu.isBfloat16Fast) runnable.splice(0, 2, 'avx512', 'avx512bf16');
  return runnable;
}

/** Makes this thread use the named set from now on, from its usual addon or from a special build. */
export function useKernelSet(name: KernelSetName, addonPath?: string): void {
  choice = name === 'portable' ? { name } : { name, native: loadAddon(name, addonPath) };
}

function currentChoice(): Choice {
  choice ??= choose(process.env.SUNDER_KERNELS || 'auto');
  return choice;
}

function choose(wanted: string): Choice {
  if (wanted === 'portable') return { name: wanted };
  try {
    const known: string[] = architectureSets();
    const sets = wanted === 'auto' || known.includes(wanted) ? runnableNativeSets() : [];
    const candidates = sets.filter((set) => wanted === 'auto' || wanted === set);
    if (candidates.length > 0) {
      const name = firstBuildable(packageRoot(), candidates);
      return { name, native: loadAddon(name) };
    }
    const others = ['auto', ...known.slice(known.indexOf(wanted) + 1), 'portable'];
    throw new Error(`this CPU has no such set. Use one of ${others.join(', ')}`);
  } catch (error) {
    const reason = (error as Error).message.split('\n')[0];
    if (wanted !== 'auto')
      throw new SunderError('invalid-setting', `SUNDER_KERNELS is ${JSON.stringify(wanted)}, but ${reason}.`);
    const advice = 'To get the native ones, install a C++ compiler (g++ or clang++): the next run builds them.';
    const warning = `The portable kernels are running, which are many times slower, because ${reason}. ${advice}`;
    return { name: 'portable', warning };
  }
}

function loadAddon<Exports>(name: AddonName, path = ensureAddon(packageRoot(), name)): Exports {
  return createRequire(import.meta.url)(path);
}
