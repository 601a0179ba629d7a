import { SunderClient, SunderError } from '@sunder/client/index';
import { createContext } from 'preact';
import { useContext } from 'preact/hooks';

/** Someone is watching, and would rather read what is wrong than wait. */
const RETRY_SECONDS = 5;

export function clientFor(apiKey: string): SunderClient {
  return new SunderClient({ url: new URL('.', location.href).href, apiKey, retrySeconds: RETRY_SECONDS });
}

export const ClientContext = createContext(clientFor(''));

export function useClient(): SunderClient {
  return useContext(ClientContext);
}

export function codeOf(error: unknown): SunderError['code'] | undefined {
  return error instanceof SunderError ? error.code : undefined;
}

export function jobLink(id: string): string {
  return `#/jobs/${id}`;
}
