import rateLimit from '@fastify/rate-limit';
import { SunderError } from '@sunder/contracts/errors';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { ApiSettings } from '../settings.ts';
import type { ApiKeys } from './api-keys.ts';
import { checkLocalRequest } from './local-only.ts';

/** Who owns everything on a service that has no keys. */
const LOCAL_OWNER = 'local';

declare module 'fastify' {
  interface FastifyRequest {
    /** The name of the request's key. Empty on a public route that was asked without one. */
    owner: string;
  }
}

export function isProtectedRoute(url: string): boolean {
  return url.startsWith('/v1/') || url === '/metrics';
}

export function secretOf({ headers }: FastifyRequest): string | undefined {
  return /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
}

function ownerOf(request: FastifyRequest, keys: ApiKeys): string | undefined {
  if (keys.isEmpty) return LOCAL_OWNER;
  const secret = secretOf(request);
  if (secret) return keys.ownerOfSecret(secret);
  const { token } = request.query as { token?: unknown };
  return typeof token === 'string' && ['GET', 'HEAD'].includes(request.method) ? keys.ownerOfToken(token) : undefined;
}

function refusalOf(request: FastifyRequest): string {
  const header = 'send "Authorization: Bearer SECRET", or in the SDK set apiKey';
  if (secretOf(request)) return `The API key is wrong: ${header}, without the key's name.`;
  if (!('token' in (request.query as object))) return `The API key is missing: ${header}.`;
  const isReading = ['GET', 'HEAD'].includes(request.method);
  return isReading ? 'The token is wrong or has expired: get another.' : `A token can only read: ${header}.`;
}

/**
 * Guards every route added after it, WebSocket upgrades included: `Host` and `Origin` where there are no keys; a key and
 * the request rate on all of `/v1/` and `/metrics`. A route reads the caller from `request.owner`.
 */
export async function addAccessControl(app: FastifyInstance, settings: ApiSettings): Promise<void> {
  const { keys, maxRequestsPerMinute } = settings;
  await app.register(rateLimit, { global: false });
  const countRequest = app.createRateLimit({
    max: maxRequestsPerMinute,
    timeWindow: 60_000,
    // Guesses at a key are counted by address, and never use up a real key's allowance.
    keyGenerator: (request) => request.owner || `address ${request.ip}`,
  });

  app.decorateRequest('owner', '');
  app.addHook('onRequest', async (request, reply) => {
    reply.header('x-content-type-options', 'nosniff');
    if (keys.isEmpty) checkLocalRequest(request.headers);
    // By the route that matched, since a path can be spelt in many ways.
    if (!isProtectedRoute(request.routeOptions.url ?? '')) return;
    // Keeps another site's <audio> from playing a stem, for which a browser sends no Origin.
    if (keys.isEmpty) reply.header('cross-origin-resource-policy', 'same-origin');
    request.owner = ownerOf(request, keys) ?? '';
    const rate = await countRequest(request);
    if (!rate.isAllowed && rate.isExceeded) {
      reply.header('retry-after', Math.max(1, rate.ttlInSeconds));
      const detail = `More than ${maxRequestsPerMinute} requests in a minute (SUNDER_MAX_REQUESTS_PER_MINUTE)`;
      throw new SunderError('rate-limited', `${detail}: follow a job with ?wait= or /events rather than by polling.`);
    }
    if (!request.owner) {
      reply.header('www-authenticate', 'Bearer');
      throw new SunderError('unauthorized', refusalOf(request));
    }
  });
}
