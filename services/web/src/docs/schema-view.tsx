import { Fragment, type JSX } from 'preact';
import type { Schema } from './openapi.ts';

/** Descriptions use one piece of Markdown: `code`. */
export function Prose({ text = '' }: { text?: string }): JSX.Element {
  return <>{text.split('`').map((part, index) => (index % 2 ? <code key={index}>{part}</code> : part))}</>;
}

const alternativesOf = ({ anyOf, oneOf, allOf }: Schema): Schema[] => anyOf ?? oneOf ?? allOf ?? [];
const asSchema = (value: Schema | boolean | undefined): Schema | undefined =>
  typeof value === 'object' ? value : undefined;

function Joined({ schemas, between }: { schemas: Schema[]; between: string }): JSX.Element {
  return (
    <>
      {schemas.map((schema, index) => (
        <Fragment key={index}>
          {index > 0 && between}
          <TypeName schema={schema} />
        </Fragment>
      ))}
    </>
  );
}

function limitsOf({ minimum, exclusiveMinimum, maximum }: Schema): string {
  const limits = Object.entries({ '≥': minimum, '>': exclusiveMinimum, '≤': maximum });
  return limits
    .filter(([, value]) => value !== undefined && Math.abs(value) < Number.MAX_SAFE_INTEGER)
    .map(([sign, value]) => ` ${sign} ${value}`)
    .join(',');
}

export function TypeName({ schema }: { schema: Schema }): JSX.Element {
  const name = schema.$ref?.split('/').at(-1);
  const values = schema.enum ?? (schema.const === undefined ? undefined : [schema.const]);
  const [items, entries] = [schema.items, !schema.properties && schema.additionalProperties].map(asSchema);
  const inner = items ?? entries;
  if (name) return <a href={`#${name}`}>{name}</a>;
  if (values) return <>{values.map((value) => JSON.stringify(value)).join(' | ')}</>;
  if (alternativesOf(schema).length > 0) return <Joined schemas={alternativesOf(schema)} between=" | " />;
  if (schema.prefixItems) {
    return (
      <>
        [<Joined schemas={schema.prefixItems} between=", " />]
      </>
    );
  }
  if (inner) {
    return (
      <>
        {items ? 'list' : 'map'} of <TypeName schema={inner} />
      </>
    );
  }
  const type = schema.format === 'binary' ? 'file' : (schema.format ?? [schema.type ?? 'any'].flat().join(' | '));
  return <>{type + limitsOf(schema)}</>;
}

/** The objects that a schema spells out in place, as opposed to those that it links to. */
function objectsIn(schema: Schema | undefined): Schema[] {
  if (!schema) return [];
  if (schema.properties) return Object.keys(schema.properties).length > 0 ? [schema] : [];
  return [...alternativesOf(schema), asSchema(schema.items), asSchema(schema.additionalProperties)].flatMap(objectsIn);
}

interface FieldProps {
  readonly name: string;
  readonly schema: Schema;
  readonly note?: string;
}

export function Field({ name, schema, note }: FieldProps): JSX.Element {
  const notes = [note, schema.default !== undefined && `default ${JSON.stringify(schema.default)}`].filter(Boolean);
  return (
    <li>
      <code class="field-name">{name}</code>{' '}
      <span class="type">
        <TypeName schema={schema} />
      </span>{' '}
      <small>{notes.join(', ')}</small>
      <p>
        <Prose text={schema.description} />
      </p>
      {objectsIn(schema).length > 0 && (
        <details>
          <summary>Fields</summary>
          <Fields schema={schema} />
        </details>
      )}
    </li>
  );
}

export function Fields({ schema }: { schema: Schema }): JSX.Element {
  return (
    <>
      {objectsIn(schema).map(({ properties = {}, required = [] }, index) => (
        <Fragment key={index}>
          {index > 0 && <small>or</small>}
          <ul class="schema">
            {Object.entries(properties).map(([name, field]) => (
              <Field key={name} name={name} schema={field} note={required.includes(name) ? 'required' : undefined} />
            ))}
          </ul>
        </Fragment>
      ))}
    </>
  );
}
