import { join } from 'node:path';
import { type Environment, type Settings, textSetting } from '../settings.ts';
import { FolderStore } from './folder-store.ts';
import type { Store } from './store.ts';

export async function openStore(settings: Settings, environment: Environment): Promise<Store> {
  if (!settings.storeUrl) return new FolderStore(join(settings.dataFolder, 'store'));
  // The AWS SDK is slow to load, and most services never need it.
  const { S3Store } = await import('./s3-store.ts');
  const accessKeyId = textSetting(environment, 'AWS_ACCESS_KEY_ID');
  const secretAccessKey = textSetting(environment, 'AWS_SECRET_ACCESS_KEY');
  const sessionToken = textSetting(environment, 'AWS_SESSION_TOKEN');
  return new S3Store({
    url: settings.storeUrl,
    endpoint: settings.s3Endpoint,
    region: textSetting(environment, 'AWS_REGION') ?? 'us-east-1',
    credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
    largestStreamBytes: settings.maxUploadBytes,
  });
}
