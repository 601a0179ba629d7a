// As much of OpenAPI 3.1 as the service's document uses.

export interface Schema {
  readonly $ref?: string;
  readonly type?: string | string[];
  readonly format?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly const?: unknown;
  readonly enum?: unknown[];
  readonly minimum?: number;
  readonly exclusiveMinimum?: number;
  readonly maximum?: number;
  readonly items?: Schema | boolean;
  readonly prefixItems?: Schema[];
  readonly properties?: Record<string, Schema>;
  readonly additionalProperties?: Schema | boolean;
  readonly required?: string[];
  readonly anyOf?: Schema[];
  readonly oneOf?: Schema[];
  readonly allOf?: Schema[];
}

export type Content = Record<string, { readonly schema?: Schema; readonly example?: unknown }>;

export interface Parameter {
  readonly name: string;
  readonly in: string;
  readonly required?: boolean;
  readonly description?: string;
  readonly schema: Schema;
}

export interface Answer {
  readonly description: string;
  readonly headers?: Record<string, { readonly description?: string }>;
  readonly content?: Content;
}

export interface Operation {
  readonly operationId: string;
  readonly summary: string;
  readonly description?: string;
  readonly tags: string[];
  readonly security?: object[];
  readonly parameters?: Parameter[];
  readonly requestBody?: { readonly content: Content };
  readonly responses: Record<string, Answer>;
}

type Paths = Record<string, Record<string, Operation>>;

export interface Api {
  readonly info: { readonly version: string; readonly description: string };
  readonly tags: { readonly name: string; readonly description: string }[];
  readonly paths: Paths;
  readonly webhooks?: Paths;
  readonly components: { readonly schemas: Record<string, Schema> };
}

export interface Route extends Operation {
  readonly method: string;
  /** Undefined for a webhook, which the service sends. */
  readonly path: string | undefined;
}

export function routesOf({ paths, webhooks = {} }: Api): Route[] {
  return [paths, webhooks].flatMap((group) =>
    Object.entries(group).flatMap(([path, operations]) =>
      Object.entries(operations).map(([method, operation]) => ({
        ...operation,
        method: method.toUpperCase(),
        path: group === paths ? path : undefined,
      })),
    ),
  );
}
