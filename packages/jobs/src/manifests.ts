import { SunderError } from '@sunder/contracts/errors';
import { jobSchema, problemSchema, webhookStateSchema } from '@sunder/contracts/job';
import { REFERENCE_KINDS } from '@sunder/contracts/names';
import { stemFileSchema } from '@sunder/contracts/report';
import * as z from 'zod';
import { layout } from './store/layout.ts';
import { getJson, putJson, type Store } from './store/store.ts';

export const STORE_FORMAT_VERSION = 1;
const formatVersion = z.literal(STORE_FORMAT_VERSION);

const inputSchema = z.object({
  key: z.string(),
  file: z.string(),
  bytes: z.int(),
  sha256: z.string(),
  asset: z.string().optional(),
});

const outcomeSchema = z.object({
  status: z.enum(['succeeded', 'failed', 'canceled']),
  startedAt: z.string().nullable(),
  endedAt: z.string(),
  results: z
    .object({
      folder: z.string(),
      stems: z.array(stemFileSchema.extend({ key: z.string() })),
      files: z.array(z.object({ file: z.string(), bytes: z.int(), key: z.string() })),
    })
    .optional(),
  error: problemSchema.pick({ code: true, detail: true }).optional(),
});

const jobManifestSchema = z.object({
  formatVersion,
  id: z.string(),
  owner: z.string(),
  createdAt: z.string(),
  priority: jobSchema.shape.priority,
  mixture: inputSchema,
  references: z.array(inputSchema.extend({ name: z.string(), kind: z.enum(REFERENCE_KINDS) })),
  metadata: z.unknown().optional(),
  webhook: z.string().optional(),
  idempotency: z.object({ keySha256: z.string(), requestSha256: z.string() }).optional(),
  /** Checked again by the worker, whose version may differ from the API's. */
  spec: z.unknown(),
  outcome: outcomeSchema.optional(),
  webhookState: webhookStateSchema.optional(),
});

const assetManifestSchema = z.object({
  formatVersion,
  id: z.string(),
  owner: z.string(),
  createdAt: z.string(),
  file: z.string(),
  bytes: z.int(),
  sha256: z.string(),
});

export const identitySchema = z.object({ formatVersion, id: z.string(), secret: z.string() });

export type StoredInput = z.output<typeof inputSchema>;
export type Outcome = z.output<typeof outcomeSchema>;
export type Results = NonNullable<Outcome['results']>;
export type JobManifest = z.output<typeof jobManifestSchema>;
/** The part of a manifest that Redis holds too, so that a status request reads nothing from the store. */
export type JobSummary = Omit<JobManifest, 'spec' | 'outcome' | 'webhookState'>;
export type AssetManifest = z.output<typeof assetManifestSchema>;
export type StoreIdentity = z.output<typeof identitySchema>;

export async function readVersioned<T>(store: Store, key: string, schema: z.ZodType<T>): Promise<T | undefined> {
  const value = await getJson(store, key);
  if (value === undefined) return undefined;
  const version = (value as { formatVersion?: unknown } | null)?.formatVersion;
  if (typeof version === 'number' && version > STORE_FORMAT_VERSION) {
    const detail = `${key} in the store has format ${version}, and this Sunder reads up to ${STORE_FORMAT_VERSION}`;
    throw new SunderError('invalid-setting', `${detail}: upgrade Sunder.`);
  }
  const parsed = schema.safeParse(value);
  if (!parsed.success) throw new Error(`${key} in the store is damaged.`, { cause: parsed.error });
  return parsed.data;
}

export function readJobManifest(store: Store, id: string): Promise<JobManifest | undefined> {
  return readVersioned(store, layout.jobManifest(id), jobManifestSchema);
}

export function writeJobManifest(store: Store, manifest: JobManifest): Promise<void> {
  return putJson(store, layout.jobManifest(manifest.id), manifest);
}

export function readAssetManifest(store: Store, id: string): Promise<AssetManifest | undefined> {
  return readVersioned(store, layout.assetManifest(id), assetManifestSchema);
}

export function writeAssetManifest(store: Store, manifest: AssetManifest): Promise<void> {
  return putJson(store, layout.assetManifest(manifest.id), manifest);
}

export function assetIdsOf({ mixture, references }: JobSummary): string[] {
  return [...new Set([mixture, ...references].flatMap((input) => input.asset ?? []))];
}
