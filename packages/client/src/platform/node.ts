import { postForm } from './node-post-form.ts';
import { saveFiles } from './node-save-files.ts';
import type { Platform } from './platform.ts';

export const platform: Platform = { postForm, saveFiles };
