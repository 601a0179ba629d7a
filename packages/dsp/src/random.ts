export interface Random {
  /** In [0, 1). */
  uniform(): number;
  /** Mean 0, variance 1. */
  normal(): number;
}

/** A seeded generator. Each label gets a stream of its own, so adding one user does not change the others' draws. */
export function createRandom(seed: number, label = ''): Random {
  let state = scramble(seed);
  for (let index = 0; index < label.length; index++) state = scramble(state + label.charCodeAt(index));
  const uniform = (): number => {
    state = (state + 0x9e3779b9) | 0;
    return (scramble(state) >>> 0) / 2 ** 32;
  };
  const normal = (): number => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform());
  return { uniform, normal };
}

/** A bijection of 32-bit integers in which every input bit reaches every output bit. */
function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}
