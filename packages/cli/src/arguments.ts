import { homedir } from 'node:os';
import { InvalidArgumentError } from 'commander';

/** Seconds, `m:ss` or `h:mm:ss`, each with an optional fraction. */
export function parseTime(text: string): number {
  const parts = text.trim().split(':').map(Number);
  if (!/^(\d+:){0,2}(\d+(\.\d*)?|\.\d+)$/.test(text.trim()) || parts.slice(1).some((part) => part >= 60)) {
    throw new InvalidArgumentError('Give seconds or [h:]m:ss, such as 90, 1:30 or 0:01:30.5.');
  }
  return parts.reduce((seconds, part) => 60 * seconds + part);
}

export function wholeNumber(lowest: number, highest: number): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (/^\d+$/.test(text) && value >= lowest && value <= highest) return value;
    throw new InvalidArgumentError(`Give a whole number from ${lowest} to ${highest}.`);
  };
}

/** Most shells leave the tilde of `music=~/cue.wav` alone. */
export function expandHome(path: string): string {
  return path.startsWith('~/') ? homedir() + path.slice(1) : path;
}
