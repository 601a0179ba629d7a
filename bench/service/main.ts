// npm run bench:service [-- PART...] [-- --scale 0.02]
// Measures the service on real processes. It reads /proc, so it needs Linux, and a machine that is otherwise idle.
import { availableParallelism, cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { Site } from '../../test/service/support/processes.ts';
import { measureFilm, measureFilmByCli } from './film.ts';
import { measureLoad } from './load.ts';
import { measureResponse, measureTakeover } from './response.ts';
import { measureScaling } from './scaling.ts';
import { measureSoak } from './soak.ts';
import { missedTargets } from './targets.ts';

const PARTS: Record<string, (site: Site, scale: number) => Promise<void>> = {
  film: measureFilm,
  scaling: measureScaling,
  response: measureResponse,
  takeover: measureTakeover,
  soak: measureSoak,
  load: measureLoad,
  cli: measureFilmByCli,
};
const ON_REQUEST = ['cli'];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { scale: { type: 'string', default: '1' } },
});
const scale = Number(values.scale);
if (!(scale > 0) || positionals.some((name) => !(name in PARTS))) {
  console.error(`Usage: npm run bench:service -- [${Object.keys(PARTS).join('|')}]... [--scale FRACTION]`);
  process.exit(2);
}

const memoryGiB = (totalmem() / 2 ** 30).toFixed(0);
console.log(`${cpus()[0].model}, ${availableParallelism()} cores, ${memoryGiB} GiB, Node ${process.versions.node}`);
if (scale !== 1) console.log(`At ${scale} of the full size: targets are shown, and not judged.`);
for (const name of positionals.length ? positionals : Object.keys(PARTS).filter((name) => !ON_REQUEST.includes(name))) {
  console.log(`\n${name}`);
  const site = new Site();
  // An interrupted run would leave gigabytes behind.
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.removeAllListeners(signal).on(signal, () => site.close().finally(() => process.exit(1)));
  }
  await PARTS[name](site, scale).finally(() => site.close());
}
if (scale === 1 && missedTargets.length > 0) {
  console.error(`\nMissed: ${missedTargets.join('; ')}`);
  process.exitCode = 1;
}
