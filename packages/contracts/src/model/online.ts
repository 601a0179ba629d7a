import { z } from 'zod';

export const onlineSchema = z.strictObject({});
export type OnlineConfig = z.output<typeof onlineSchema>;
