import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Turns } from '../src/turns.ts';

test('a task that must run alone overlaps no other, and the rest still share', async () => {
  const turns = new Turns();
  const events = [];
  const take = (name, isAlone) =>
    turns.take(isAlone, async () => {
      events.push(`+${name}`);
      await setImmediate();
      events.push(`-${name}`);
      if (name === 'C') throw new Error('A failure ends a turn too.');
    });
  await Promise.allSettled([
    take('a', false),
    take('b', false),
    take('C', true),
    take('D', true),
    take('e', false),
    take('f', false),
  ]);
  expect(events.join(' ')).toBe('+a +b -a -b +C -C +D -D +e +f -e -f');
});
