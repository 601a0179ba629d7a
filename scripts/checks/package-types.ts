// Compiles a user's strict project against the installed package, declarations included.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '@sunder/contracts/package-root';
import { build } from 'esbuild';
import { runAsUser } from './run-as-user.ts';
import type { Outcome } from './tools.ts';

// Each @ts-expect-error fails the compilation if its type has decayed to `any`.
const PAGE = `
import { type Job, SunderClient, SunderError, verifyWebhook } from 'sunder-audio/client';

export async function run(mixture: Blob, apiKey?: string): Promise<number> {
  const client = new SunderClient({ url: 'http://127.0.0.1:8080', apiKey });
  const job: Job = await client.submitJob({ mixture, spec: { effort: 'best', output: { format: 'flac' } } });
  // @ts-expect-error
  await client.submitJob({ mixture, spec: { effort: 'utmost' } });
  // @ts-expect-error
  job.status satisfies number;
  // @ts-expect-error
  new SunderError('no-such-code', '');
  (await verifyWebhook('whsec_', new Headers(), '')).data.id satisfies string;
  return (await client.getReport(job.id)).matches.length;
}`;

const SERVER = `
import type { IncomingMessage } from 'node:http';
import { type Report, separate } from 'sunder-audio';
import { verifyWebhook } from 'sunder-audio/client';

export const verify = (request: IncomingMessage, body: Buffer) => verifyWebhook('whsec_', request.headers, body);
const job = { mixture: 'scene.wav', references: [{ name: 'music', file: 'cue.wav' }] };
const report: Report = await separate(job, { outFolder: 'stems', onProgress: ({ fraction }) => fraction.toFixed() });
// @ts-expect-error
report.stems satisfies string[];`;

const STRICT = {
  strict: true,
  exactOptionalPropertyTypes: true,
  noUncheckedIndexedAccess: true,
  skipLibCheck: false,
  noEmit: true,
  target: 'es2022',
};
const typeRoots = [join(packageRoot(), 'node_modules', '@types')];
const PROJECTS = {
  Node: {
    files: ['page.ts', 'server.ts'],
    options: { module: 'nodenext', lib: ['es2022'], types: ['node'], typeRoots },
  },
  browsers: { files: ['page.ts'], options: { module: 'preserve', lib: ['es2020', 'dom'], types: [] } },
};

async function outcomeOf(name: string, work: Promise<string>): Promise<Outcome> {
  return work.then(
    (finding) => ({ name, finding, holds: true }),
    (error) => ({ name, finding: error.message, holds: false }),
  );
}

export async function checkTypes(project: string): Promise<Outcome[]> {
  writeFileSync(join(project, 'page.ts'), PAGE);
  writeFileSync(join(project, 'server.ts'), SERVER);
  const compiler = join(packageRoot(), 'node_modules', 'typescript', 'bin', 'tsc');
  const compilations = Object.entries(PROJECTS).map(([name, { files, options }]) => {
    const config = `tsconfig.${name}.json`;
    writeFileSync(join(project, config), JSON.stringify({ files, compilerOptions: { ...STRICT, ...options } }));
    const compiled = runAsUser(project, [process.execPath, compiler, '-p', config]);
    return outcomeOf(
      `types for ${name}`,
      compiled.then(() => 'a strict project compiles'),
    );
  });
  // A module of Node's in the browser's client would fail this.
  const bundled = build({
    entryPoints: [join(project, 'page.ts')],
    bundle: true,
    minify: true,
    write: false,
    logLevel: 'silent',
  });
  const size = bundled.then(({ outputFiles }) => `${outputFiles[0].contents.length} bytes`);
  return Promise.all([...compilations, outcomeOf("a browser's bundle", size)]);
}
