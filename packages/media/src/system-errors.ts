import { SunderError } from '@sunder/contracts/errors';

export function diskFull(cause?: unknown): SunderError {
  return new SunderError('disk-full', 'The disk is full: free some space and run the job again.', { cause });
}

/** Gives a full disk its own error, and passes any other through. */
export function explainSystemError(error: unknown): unknown {
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  return code === 'ENOSPC' || code === 'EDQUOT' ? diskFull(error) : error;
}
