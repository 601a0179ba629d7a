// The service as a caller sees it.
import { createHash } from 'node:crypto';
import { openAsBlob } from 'node:fs';
import { basename } from 'node:path';
import { hasEnded, type Job } from '@sunder/contracts/job';

/** Paths by part name, and the spec. */
export type Parts = Record<string, string | object>;

export async function post(url: string, parts: Parts, headers: Record<string, string> = {}): Promise<Response> {
  const body = new FormData();
  for (const [name, value] of Object.entries(parts)) {
    if (typeof value === 'string') body.append(name, await openAsBlob(value), basename(value));
    else body.append(name, JSON.stringify(value));
  }
  return fetch(`${url}/v1/jobs`, { method: 'POST', body, headers });
}

export async function jobOf(answer: Response | Promise<Response>): Promise<Job> {
  const response = await answer;
  if (!response.ok) throw new Error(`${response.status}: ${await response.text()}`);
  return (await response.json()) as Job;
}

export function submit(url: string, parts: Parts): Promise<Job> {
  return jobOf(post(url, parts));
}

export function getJob(url: string, id: string): Promise<Job> {
  return jobOf(fetch(`${url}/v1/jobs/${id}`));
}

export async function waitForJob(url: string, id: string): Promise<Job> {
  for (;;) {
    const job = await jobOf(fetch(`${url}/v1/jobs/${id}?wait=60`));
    if (hasEnded(job.status)) return job;
  }
}

export async function runJob(url: string, parts: Parts): Promise<Job> {
  return waitForJob(url, (await submit(url, parts)).id);
}

export function sha256(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** The digests of a job's stems as they download, by name. */
export async function downloadedDigests(url: string, job: Job): Promise<Record<string, string>> {
  if (job.status !== 'succeeded') throw new Error(`The job is ${job.status}: ${job.error?.detail}`);
  const digests: Record<string, string> = {};
  for (const stem of job.stems)
    digests[stem.name] = sha256(new Uint8Array(await (await fetch(url + stem.url)).arrayBuffer()));
  return digests;
}

export async function metric(url: string, sample: string): Promise<number> {
  const lines = (await (await fetch(`${url}/metrics`)).text()).split('\n');
  return Number(lines.find((line) => line.startsWith(`${sample} `))?.slice(sample.length) ?? 0);
}
