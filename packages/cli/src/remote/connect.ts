import { SunderClient } from '@sunder/client/client';
import { SunderError } from '@sunder/contracts/errors';

const DEFAULT_SERVER = 'http://127.0.0.1:8080';

/** The key is no flag, because other users of a machine can read a command line. */
export async function withService<Result>(
  server: string | undefined,
  work: (client: SunderClient) => Promise<Result>,
): Promise<Result> {
  const { SUNDER_SERVER, SUNDER_API_KEY: apiKey } = process.env;
  const url = server ?? (SUNDER_SERVER || DEFAULT_SERVER);
  try {
    return await work(new SunderClient({ url, apiKey }));
  } catch (error) {
    if (!(error instanceof SunderError && error.code === 'unauthorized')) throw error;
    const finding = apiKey ? 'does not accept the key in SUNDER_API_KEY' : 'needs an API key: set SUNDER_API_KEY';
    throw new SunderError('unauthorized', `${url} ${finding}.`, { cause: error });
  }
}
