export const missedTargets: string[] = [];

export function show(label: string, value: number, unit = '', note = ''): void {
  const digits = Number.isInteger(value) || Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 1 ? 2 : 3;
  console.log(`  ${label.padEnd(66)}${value.toFixed(digits).padStart(9)} ${unit.padEnd(5)} ${note}`.trimEnd());
}

export function judge(label: string, value: number, unit: string, target: { most: number } | { least: number }): void {
  const isMet = 'most' in target ? value <= target.most : value >= target.least;
  const wanted = 'most' in target ? `at most ${target.most}` : `at least ${target.least}`;
  show(label, value, unit, `${wanted}: ${isMet ? 'met' : 'MISSED'}`);
  if (!isMet) missedTargets.push(label);
}
