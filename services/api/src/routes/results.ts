import type { Readable } from 'node:stream';
import { SunderError } from '@sunder/contracts/errors';
import { isDeliveredFile } from '@sunder/contracts/names';
import { programmeDeliveries } from '@sunder/contracts/programme-files';
import { REPORT_FILE } from '@sunder/contracts/report';
import { bareName } from '@sunder/contracts/speaker-names';
import type { Results } from '@sunder/jobs/manifests';

import type { Store } from '@sunder/jobs/store/store';
import type { FastifyReply } from 'fastify';
import { ZipFile } from 'yazl';
import * as z from 'zod';
import { type ApiContext, type App, findJob, idParameters } from '../context.ts';
import { BINARY, reference } from '../openapi/bodies.ts';
import {
  askedName,
  attachmentHeader,
  checkStored,
  downloadQuery,
  missingFromStore,
  type StoredResult,
  sendStored,
} from './send-stored.ts';

const namedParameters = idParameters.extend({ name: z.string() });
const rangeHeaders = z.object({ range: z.string().optional().describe('One range, such as `bytes=0-1023`.') });

/** Entries are stored, not deflated: audio hardly shrinks, and the API's one thread has better things to do. */
function zipOf(store: Store, entries: readonly StoredResult[], mtime: Date): Readable {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  zip.on('error', (error) => output.destroy(error));
  for (const { file, bytes, key } of entries) {
    zip.addReadStreamLazy(file, { compress: false, size: bytes, mtime }, (supply) => {
      store
        .get(key)
        .then((stream) => {
          if (!stream) throw missingFromStore(file);
          if (output.destroyed) return void stream.destroy();
          const release = (): void => void stream.destroy();
          output.once('close', release);
          stream.once('close', () => output.off('close', release)).on('error', (error) => output.destroy(error));
          supply(null, stream);
        })
        .catch((error) => output.destroy(error));
    });
  }
  zip.end();
  return output;
}

export function addResultRoutes(app: App, { backend }: ApiContext): void {
  const { store } = backend;
  const problems = ['job-not-found', 'job-not-finished', 'job-has-no-results', 'result-damaged'] as const;
  const common = { tags: ['Results'], querystring: downloadQuery, problems };

  async function findResults(owner: string, id: string): Promise<Results & { endedAt: string; name: string }> {
    const { status, outcome, mixture } = await findJob(backend, owner, id);
    if (!outcome) throw new SunderError('job-not-finished', `The job ${id} is ${status}: wait for it with ?wait=60.`);
    if (outcome.results) return { ...outcome.results, endedAt: outcome.endedAt, name: bareName(mixture.file) };
    const reason = outcome.error ? `it failed. ${outcome.error.detail}` : 'it was canceled.';
    throw new SunderError('job-has-no-results', `The job ${id} has no results: ${reason}`);
  }

  async function sendFile(id: string, name: string, reply: FastifyReply): Promise<FastifyReply> {
    const { folder, files } = await findResults(reply.request.owner, id);
    const index = files.findIndex(({ file }) => file === name);
    if (index < 0) throw new SunderError('not-found', `The job has no file ${JSON.stringify(name)}: see its "files".`);

    return sendStored(store, { ...files[index], etag: `${folder}-${index}` }, reply);
  }

  // Fastify's own HEAD routes would read a whole film only to drop it.
  app.route({
    method: ['GET', 'HEAD'],
    url: '/v1/jobs/:id/stems/:name',
    schema: {
      ...common,
      operationId: 'getStem',
      summary: 'Download a stem',
      description: 'By its name or its file name. The `ETag` is its SHA-256.',
      params: namedParameters,
      headers: rangeHeaders,
      rawResponse: { 'audio/wav': BINARY, 'audio/flac': BINARY },
      problems: [...problems, 'stem-not-found', 'precondition-failed', 'range-not-satisfiable'],
    },
    handler: async ({ owner, params: { id, name } }, reply) => {
      const { stems } = await findResults(owner, id);
      const wanted = name.normalize();
      const stem =
        stems.find((stem) => stem.name.normalize() === wanted) ??
        stems.find((stem) => stem.file.normalize() === wanted);
      if (!stem) {
        const names = stems.map((stem) => stem.name).join(', ') || 'none';
        throw new SunderError('stem-not-found', `The job has no stem ${JSON.stringify(name)}: it has ${names}.`);
      }
      return sendStored(store, { ...stem, etag: stem.sha256 }, reply);
    },
  });

  app.route({
    method: ['GET', 'HEAD'],
    url: '/v1/jobs/:id/report',
    schema: {
      ...common,
      operationId: 'getReport',
      summary: 'Get the report',
      params: idParameters,
      rawResponse: { 'application/json': { schema: reference('Report') } },
    },
    handler: ({ params }, reply) => sendFile(params.id, REPORT_FILE, reply),
  });

  app.route({
    method: ['GET', 'HEAD'],
    url: '/v1/jobs/:id/files/:name',
    schema: {
      ...common,
      operationId: 'getFile',
      summary: "Download one of a job's other files",
      params: namedParameters,
      headers: rangeHeaders,
      rawResponse: { 'application/octet-stream': BINARY },
      problems: [...problems, 'not-found', 'precondition-failed', 'range-not-satisfiable'],
    },
    handler: ({ params }, reply) => sendFile(params.id, params.name, reply),
  });

  app.route({
    method: ['GET', 'HEAD'],
    url: '/v1/jobs/:id/archive',
    schema: {
      ...common,
      operationId: 'getArchive',
      summary: 'Download the stems and the report as a zip',
      params: idParameters,
      rawResponse: { 'application/zip': BINARY },
    },
    handler: async ({ owner, method, params: { id } }, reply) => {
      const results = await findResults(owner, id);
      const programme = programmeDeliveries(
        results.files.map(({ file }) => file),
        { hasStems: results.stems.length > 0 },
      );
      const entries = [
        ...results.stems,
        ...results.files.filter(({ file }) => isDeliveredFile(file) || programme.includes(file)),
      ];
      await Promise.all(entries.map((entry) => checkStored(store, entry)));
      const file = `${results.name || id}.zip`;
      reply.type('application/zip').header('content-disposition', attachmentHeader(askedName(file, reply) ?? file));
      return reply.send(method === 'HEAD' ? undefined : zipOf(store, entries, new Date(results.endedAt)));
    },
  });
}
