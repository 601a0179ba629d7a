import type { IncomingMessage } from 'node:http';
import { catalogListSchema, catalogSchema, catalogTrackSchema, trackPageSchema } from '@sunder/contracts/catalog';
import { SunderError } from '@sunder/contracts/errors';
import { jobSchema } from '@sunder/contracts/job';
import { parseSpecJson } from '@sunder/contracts/parse-spec';
import type { Backend } from '@sunder/jobs/backend';
import {
  createCatalog,
  deleteCatalog,
  deleteTrack,
  findCatalog,
  listCatalogs,
  readTracks,
  trackIdsOf,
  trackNotFound,
} from '@sunder/jobs/catalogs';
import { newId } from '@sunder/jobs/ids';
import { discardUpload, queueFull, queueShareOf, submitJob } from '@sunder/jobs/lifecycle';
import { type JobSummary, STORE_FORMAT_VERSION, type StoredInput } from '@sunder/jobs/manifests';
import { layout } from '@sunder/jobs/store/layout';
import * as z from 'zod';
import { type ApiContext, type App, idParameters, pageQuery } from '../context.ts';
import { TRACK_REQUEST_BODY } from '../openapi/bodies.ts';
import { bodyOf, mediaTypeOf, readSpecBytes } from '../uploads/body.ts';
import { receiveOneFile, uploadQuery } from '../uploads/one-file.ts';
import { inputOfAsset } from '../uploads/read-submission.ts';
import { jobView } from '../views.ts';

const nameQuery = z.object({ name: z.string().max(200).default('').describe('For people. It need not be unique.') });
const trackParameters = idParameters.extend({ trackId: z.string() });
const trackQuery = pageQuery.extend({ cursor: z.string().optional().describe('The `nextCursor` of the page before.') });
const addQuery = uploadQuery.extend({ priority: jobSchema.shape.priority.default('low') });

async function receiveTrack(
  request: IncomingMessage,
  backend: Backend,
  job: Pick<JobSummary, 'id' | 'owner'>,
  name?: string,
): Promise<StoredInput> {
  if (mediaTypeOf(request) !== 'application/json')
    return receiveOneFile(request, backend, layout.input(job.id, 0), job.id, name);
  const { limits } = backend.settings;
  const json = parseSpecJson(await readSpecBytes(bodyOf(request, backend.settings), limits), limits);
  const asset = z.strictObject({ asset: z.string() }).safeParse(json).data?.asset;
  if (asset === undefined) throw new SunderError('bad-request', 'Send one file, or name one asset as { "asset": ID }.');
  const input = await inputOfAsset(backend, job, asset);
  return { ...input, file: name ?? input.file };
}

export function addCatalogRoutes(app: App, context: ApiContext): void {
  const { backend } = context;
  const { store } = backend;
  const tags = ['Catalogs'];
  const ofCatalog = { tags, params: idParameters, problems: ['catalog-not-found'] } as const;
  const ofTrack = { tags, params: trackParameters, problems: ['catalog-not-found', 'track-not-found'] } as const;

  app.post(
    '/v1/catalogs',
    {
      schema: {
        operationId: 'createCatalog',
        summary: 'Make an empty catalog',
        tags,
        querystring: nameQuery,
        response: { 201: catalogSchema },
        responseHeaders: { Location: "The catalog's URL." },
        problems: ['disk-full'],
      },
    },
    async ({ owner, query, body }, reply) => {
      if (Object.keys(body ?? {}).length > 0)
        throw new SunderError('bad-request', "Give a catalog's name as ?name=, and no body.");
      const catalog = await createCatalog(store, owner, query.name);
      reply.code(201).header('location', `/v1/catalogs/${catalog.id}`);
      return catalog;
    },
  );

  app.get(
    '/v1/catalogs',
    {
      schema: {
        operationId: 'listCatalogs',
        summary: 'List your catalogs',
        tags,
        response: { 200: catalogListSchema },
      },
    },
    async ({ owner }) => ({ catalogs: await listCatalogs(store, owner) }),
  );

  app.get(
    '/v1/catalogs/:id',
    { schema: { ...ofCatalog, operationId: 'getCatalog', summary: 'Get a catalog', response: { 200: catalogSchema } } },
    ({ owner, params }) => findCatalog(store, owner, params.id),
  );

  app.delete(
    '/v1/catalogs/:id',
    { schema: { ...ofCatalog, operationId: 'deleteCatalog', summary: 'Delete a catalog and its tracks' } },
    async ({ owner, params }, reply) => {
      await deleteCatalog(store, (await findCatalog(store, owner, params.id)).id);
      return reply.code(204).send();
    },
  );

  app.post(
    '/v1/catalogs/:id/tracks',
    {
      schema: {
        ...ofCatalog,
        operationId: 'addTrack',
        summary: 'Add a track',
        description:
          'A job indexes it. Once that has succeeded the track is in the catalog, and its file `track.json` describes it.',
        querystring: addQuery,
        rawBody: TRACK_REQUEST_BODY,
        response: { 202: jobSchema },
        responseHeaders: { Location: "The job's URL." },
        problems: [
          'catalog-not-found',
          'asset-not-found',
          'upload-incomplete',
          'limit-exceeded',
          'empty-file',
          'queue-full',
          'disk-full',
        ],
      },
    },
    async ({ owner, params, query, raw }, reply) => {
      await backend.trust.check();
      const catalog = await findCatalog(store, owner, params.id);
      const share = queueShareOf(backend, owner, context.settings.keys.owners);
      if (!(await backend.jobs.hasRoom(share))) throw queueFull(share);
      const id = newId('job');
      const mixture = await receiveTrack(raw, backend, { id, owner }, query.file).catch(async (error) => {
        await discardUpload(backend, layout.job(id));
        throw error;
      });
      const summary: JobSummary = {
        formatVersion: STORE_FORMAT_VERSION,
        id,
        owner,
        createdAt: new Date().toISOString(),
        priority: query.priority,
        mixture,
        references: [],
        addsToCatalog: catalog.id,
      };
      const record = await submitJob(backend, summary, {}, share);
      reply.code(202).header('location', `/v1/jobs/${id}`);
      return jobView(record, backend.settings);
    },
  );

  app.get(
    '/v1/catalogs/:id/tracks',
    {
      schema: {
        ...ofCatalog,
        operationId: 'listTracks',
        summary: "List a catalog's tracks",
        querystring: trackQuery,
        response: { 200: trackPageSchema },
      },
    },
    async ({ owner, params, query: { limit, cursor = '' } }) => {
      const { id } = await findCatalog(store, owner, params.id);
      const later = (await trackIdsOf(store, id)).filter((trackId) => trackId > cursor);
      return {
        tracks: await readTracks(store, id, later.slice(0, limit)),
        nextCursor: later.length > limit ? later[limit - 1] : null,
      };
    },
  );

  app.get(
    '/v1/catalogs/:id/tracks/:trackId',
    { schema: { ...ofTrack, operationId: 'getTrack', summary: 'Get a track', response: { 200: catalogTrackSchema } } },
    async ({ owner, params }) => {
      const [track] = await readTracks(store, (await findCatalog(store, owner, params.id)).id, [params.trackId]);
      if (!track) throw trackNotFound(params.trackId);
      return track;
    },
  );

  app.delete(
    '/v1/catalogs/:id/tracks/:trackId',
    { schema: { ...ofTrack, operationId: 'deleteTrack', summary: 'Delete a track' } },
    async ({ owner, params }, reply) => {
      await deleteTrack(store, (await findCatalog(store, owner, params.id)).id, params.trackId);
      return reply.code(204).send();
    },
  );
}
