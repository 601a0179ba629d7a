import { readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import { packageRoot } from '@sunder/contracts/package-root';
import type { FastifyReply } from 'fastify';
import type { App } from '../context.ts';

const MEDIA_TYPES: Record<string, string> = {
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

async function readBuilt(path: string, remedy: string): Promise<Buffer> {
  return readFile(join(packageRoot(), 'dist', 'web', path)).catch((cause) => {
    throw new SunderError('not-found', `The console has no file ${JSON.stringify(path)}: ${remedy}.`, { cause });
  });
}

async function sendPage(file: string, reply: FastifyReply): Promise<FastifyReply> {
  // The build writes the policy, since it holds the hash of a library's style sheet.
  const [page, policy] = await Promise.all([file, 'policy.txt'].map((path) => readBuilt(path, 'run `npm run build`')));
  return reply
    .type('text/html; charset=utf-8')
    .headers({
      'content-security-policy': String(policy),
      'referrer-policy': 'no-referrer',
      'cache-control': 'no-cache',
    })
    .send(page);
}

/** The console and the API reference. They hold no data, so they need no key. */
export function addConsoleRoutes(app: App): void {
  app.get('/', (_request, reply) => sendPage('index.html', reply));
  app.get('/docs', (_request, reply) => sendPage('docs.html', reply));
  app.get('/docs/', (_request, reply) => reply.redirect('../docs'));
  app.get('/static/:file', async (request, reply) => {
    const { file } = request.params as { file: string };
    const mediaType = /^[\w-]+\.\w+$/.test(file) && MEDIA_TYPES[extname(file)];
    if (!mediaType) throw new SunderError('not-found', `The console has no file ${JSON.stringify(file)}.`);
    const content = await readBuilt(`static/${file}`, 'reload the page');
    // A file's name holds the hash of its content.
    return reply.type(mediaType).header('cache-control', 'public, max-age=31536000, immutable').send(content);
  });
}
