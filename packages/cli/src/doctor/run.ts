import { environmentWith } from '../service/process.ts';
import { printable } from '../text.ts';
import { runChecks } from './checks.ts';
import type { DoctorFlags } from './command.ts';

export async function runDoctor({ data, json }: DoctorFlags): Promise<void> {
  const checks = await runChecks(environmentWith({ SUNDER_DATA: data }));
  const ok = checks.every(({ status }) => status !== 'failed');
  const lines = checks.flatMap(({ name, status, detail, remedy }) => [
    `${status.padEnd(8)} ${name.padEnd(9)} ${printable(detail)}`,
    ...(remedy ? [`${' '.repeat(19)}${remedy}`] : []),
  ]);
  process.stdout.write(`${json ? JSON.stringify({ ok, checks }, null, 2) : lines.join('\n')}\n`);
  if (!ok) process.exitCode = 1;
}
