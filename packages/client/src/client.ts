import type { Catalog, CatalogTrack, TrackPage } from '@sunder/contracts/catalog';
import { SunderError } from '@sunder/contracts/errors';
import type { Asset, AssetPage, Job, JobPage, PresetList, StoredRequest, Token } from '@sunder/contracts/job';
import { checkJobFields } from '@sunder/contracts/job-fields';
import { isDeliveredFile } from '@sunder/contracts/names';
import { programmeDeliveries } from '@sunder/contracts/programme-files';
import type { Report } from '@sunder/contracts/report';
import { platform } from '#platform';
import { Connection } from './connection.ts';
import { formOf, isUpload } from './job-form.ts';
import type {
  AudioInput,
  CallOptions,
  ClientOptions,
  DownloadOptions,
  NewJob,
  PageOptions,
  UploadOptions,
} from './options.ts';
import { fileContent, jobStates } from './streams.ts';

/** A Sunder service. Calls are retried while it is away or busy, and fail with a `SunderError`. */
export class SunderClient {
  readonly #connection: Connection;

  constructor(options: ClientOptions) {
    this.#connection = new Connection(options);
  }

  /**
   * Streams the files up and queues the job. Retries share an idempotency key, so they never make a second job. Give a
   * key of your own to extend that to a rerun of your program.
   */
  async submitJob(job: NewJob, options: UploadOptions & { readonly idempotencyKey?: string } = {}): Promise<Job> {
    const { idempotencyKey = randomKey(), signal, onUploadProgress } = options;
    // A header holds only ASCII, and a key is often a file's name.
    const headers = { 'idempotency-key': idempotencyKey.replace(/[^!-$&-~]/gu, encodeURIComponent) };
    return this.#connection.json('/v1/jobs', { headers, form: formOf(job), signal, onUploadProgress });
  }

  async getJob(id: string, { signal }: CallOptions = {}): Promise<Job> {
    return this.#connection.json(pathOf('jobs', id), { signal });
  }

  /** The newest first. */
  async listJobs(options: PageOptions = {}): Promise<JobPage> {
    return this.#connection.json(`/v1/jobs?${pageQuery(options)}`, { signal: options.signal });
  }

  /** Yields the job at once and on each change. The last is the job as it ended, however that was. */
  async *followJob(id: string, { signal }: CallOptions = {}): AsyncGenerator<Job, void, undefined> {
    yield* jobStates(this.#connection, `${pathOf('jobs', id)}/events`, signal);
  }

  /** Gives the job once it has succeeded. Throws a failed job's error, and `job-has-no-results` if it was canceled. */
  async waitForJob(
    id: string,
    options: CallOptions & { readonly onProgress?: (progress: Job['progress']) => void } = {},
  ): Promise<Job> {
    for await (const job of this.followJob(id, options)) {
      options.onProgress?.(job.progress);
      if (job.status === 'succeeded') return job;
      if (job.error) throw new SunderError(job.error.code, job.error.detail);
    }
    throw new SunderError('job-has-no-results', `The job ${id} has no results: it was canceled.`);
  }

  async cancelJob(id: string, { signal }: CallOptions = {}): Promise<Job> {
    return this.#connection.json(`${pathOf('jobs', id)}/cancel`, { method: 'POST', signal });
  }

  /** Deletes its files too, and stops it if it runs. */
  async deleteJob(id: string, { signal }: CallOptions = {}): Promise<void> {
    return this.#delete(pathOf('jobs', id), signal);
  }

  /** Its spec and its files, which another job can name as `{ asset }` for as long as they are kept. */
  async getRequest(id: string, { signal }: CallOptions = {}): Promise<StoredRequest> {
    return this.#connection.json(`${pathOf('jobs', id)}/request`, { signal });
  }

  async getReport(id: string, { signal }: CallOptions = {}): Promise<Report> {
    return this.#connection.json(`${pathOf('jobs', id)}/report`, { signal });
  }

  /**
   * Node only. Waits for the job, and saves its stems, its report and any programme, replacing an earlier job's. Broken downloads
   * resume, and no file appears until every stem has matched its SHA-256. Gives the paths.
   */
  async downloadJob(
    id: string,
    folder: string,
    { signal, overwrite = false }: DownloadOptions = {},
  ): Promise<string[]> {
    const { stems, files } = await this.waitForJob(id, { signal });
    const reports = files.filter(({ name }) => isDeliveredFile(name)).map((file) => ({ ...file, file: file.name }));
    const names = programmeDeliveries(
      files.map(({ name }) => name),
      { hasStems: stems.length > 0 },
    );
    const report = names.length > 0 && reports.length > 0 ? await this.getReport(id, { signal }) : undefined;
    const digests = [...(report?.programme?.files ?? []), ...(report?.cueSheets ?? [])];
    const programme = files
      .filter(({ name }) => names.includes(name))
      .map((file) => ({ ...file, file: file.name, ...digests.find((each) => each.file === file.name) }));
    const downloads = [...stems, ...programme, ...reports].map((result) => ({
      ...result,
      content: () => fileContent(this.#connection, { ...result, url: resultPath(result.url) }, signal),
    }));
    return platform.saveFiles(folder, downloads, overwrite);
  }

  /** `url` is that of one of a job's `stems` or `files`. `endByte` is exclusive. */
  async fetchFile(
    url: string,
    { range, signal }: CallOptions & { readonly range?: { readonly startByte: number; readonly endByte: number } } = {},
  ): Promise<Response> {
    const headers = range && { range: `bytes=${range.startByte}-${range.endByte - 1}` };
    return this.#connection.retry(signal, () => this.#connection.send(resultPath(url), { headers, signal }));
  }

  /** A full URL for a link or an `<audio>`, which cannot send the key. For an hour its token reads all that the key can. */
  async createLink(url: string, { signal }: CallOptions = {}): Promise<string> {
    const link = new URL(this.#connection.url + resultPath(url));
    const { token } = await this.#connection.json<Token>('/v1/tokens', { method: 'POST', signal });
    if (token) link.searchParams.set('token', token);
    return link.href;
  }

  /** Uploads a file once, for any number of jobs to name as `{ asset: id }`. */
  async uploadAsset(file: string | Blob, { signal, onUploadProgress }: UploadOptions = {}): Promise<Asset> {
    if (!isUpload(file)) throw new SunderError('bad-request', 'An asset must be a path, a File or a Blob.');
    return this.#connection.json('/v1/assets', { form: [{ name: 'file', content: file }], signal, onUploadProgress });
  }

  /** The newest first. */
  async listAssets(options: PageOptions = {}): Promise<AssetPage> {
    return this.#connection.json(`/v1/assets?${pageQuery(options)}`, { signal: options.signal });
  }

  async deleteAsset(id: string, { signal }: CallOptions = {}): Promise<void> {
    return this.#delete(pathOf('assets', id), signal);
  }

  /** Submits a job that only searches, and waits for its report. The `matches` are the cue sheet. */
  async identify(job: NewJob, options: UploadOptions = {}): Promise<Report> {
    checkJobFields(job);
    const { id } = await this.submitJob({ ...job, spec: { ...job.spec, identify: true } }, options);
    await this.waitForJob(id, options);
    return this.getReport(id, options);
  }

  /** An empty one, for jobs to name as `spec.catalog`. It does not expire. */
  async createCatalog(name = '', { signal }: CallOptions = {}): Promise<Catalog> {
    if (typeof name !== 'string') throw new SunderError('bad-request', "A catalog's name must be a string.");
    return this.#connection.json(`/v1/catalogs?${new URLSearchParams({ name })}`, { method: 'POST', signal });
  }

  /** The newest first. */
  async listCatalogs({ signal }: CallOptions = {}): Promise<Catalog[]> {
    return (await this.#connection.json<{ catalogs: Catalog[] }>('/v1/catalogs', { signal })).catalogs;
  }

  async deleteCatalog(id: string, { signal }: CallOptions = {}): Promise<void> {
    return this.#delete(pathOf('catalogs', id), signal);
  }

  /** Gives the track once a worker has indexed it. Adding the same bytes again changes nothing. */
  async addTrack(
    catalogId: string,
    file: AudioInput,
    { signal, onUploadProgress }: UploadOptions = {},
  ): Promise<CatalogTrack> {
    const path = `${pathOf('catalogs', catalogId)}/tracks`;
    const body = isUpload(file)
      ? { form: [{ name: 'file', content: file }] }
      : { method: 'POST' as const, json: { asset: file?.asset } };
    const { id } = await this.#connection.json<Job>(path, { ...body, signal, onUploadProgress });
    const { files } = await this.waitForJob(id, { signal });
    const track = await this.#connection.json<CatalogTrack>(resultPath(files[0].url), { signal });
    // The job holds a second copy of the track.
    await this.deleteJob(id, { signal });
    return track;
  }

  async listTracks(catalogId: string, options: PageOptions = {}): Promise<TrackPage> {
    return this.#connection.json(`${pathOf('catalogs', catalogId)}/tracks?${pageQuery(options)}`, {
      signal: options.signal,
    });
  }

  async deleteTrack(catalogId: string, id: string, { signal }: CallOptions = {}): Promise<void> {
    return this.#delete(pathOf('tracks', id, pathOf('catalogs', catalogId)), signal);
  }

  async listPresets({ signal }: CallOptions = {}): Promise<PresetList['presets']> {
    return (await this.#connection.json<PresetList>('/v1/presets', { signal })).presets;
  }

  /** What `verifyWebhook` needs. */
  async getWebhookSecret({ signal }: CallOptions = {}): Promise<string> {
    return (await this.#connection.json<{ secret: string }>('/v1/webhook-secret', { method: 'POST', signal })).secret;
  }

  #delete(path: string, signal?: AbortSignal): Promise<void> {
    return this.#connection.retry(signal, async (tries) => {
      await this.#connection.send(path, { method: 'DELETE', signal }).catch((error) => {
        // An earlier try may have done it, and lost only its answer.
        if (!(tries > 1 && error instanceof SunderError && error.code.endsWith('-not-found'))) throw error;
      });
    });
  }
}

const COLLECTIONS = {
  jobs: ['job-not-found', 'a job'],
  assets: ['asset-not-found', 'an asset'],
  catalogs: ['catalog-not-found', 'a catalog'],
  tracks: ['track-not-found', 'a track'],
} as const;

function pathOf(collection: keyof typeof COLLECTIONS, id: string, parent = '/v1'): string {
  if (typeof id === 'string' && /^[\w-]+$/.test(id)) return `${parent}/${collection}/${id}`;
  const [code, what] = COLLECTIONS[collection];
  throw new SunderError(code, `${JSON.stringify(id)} is not the id of ${what}.`);
}

/** The key goes with the request, so the path must not be able to name another host. */
function resultPath(url: string): string {
  if (typeof url === 'string' && url.startsWith('/v1/')) return url;
  throw new SunderError('bad-request', `${JSON.stringify(url)} is not the \`url\` of a stem or a file.`);
}

function pageQuery({ limit, cursor }: PageOptions): URLSearchParams {
  return new URLSearchParams({ ...(limit !== undefined && { limit: String(limit) }), ...(cursor && { cursor }) });
}

/** `crypto.randomUUID` is missing from pages that are served over plain HTTP. */
function randomKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join('-');
}
