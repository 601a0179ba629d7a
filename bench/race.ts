/** The median seconds of each side. They take turns, so that a change in the machine's speed touches all alike. */
export async function race(rounds: number, sides: (() => number | Promise<number>)[]): Promise<number[]> {
  const times = sides.map((): number[] => []);
  for (let round = 0; round < rounds; round++)
    for (const [index, side] of sides.entries()) times[index].push(await side());
  return times.map((seconds) => seconds.sort((a, b) => a - b)[seconds.length >> 1]);
}
