const SLIPS: [RegExp, string][] = [
  [/^ *\t/, "YAML is indented with spaces, not tabs"],
  [/\u00a0/, "this line holds a no-break space, as text from a web page often does; type a plain space"],
  [/^\s*```/, "remove the Markdown fence"],
  [/^[^"']*\{\{/, 'YAML reads an unquoted `{{` as a map; quote the value: "user.{{ user.id }}.>"'],
  [/^[^"']*\$\{/, "inside `[ ]` or `{ }`, quote a value that holds `${`"],
  [/(^\s*|:\s+|-\s+|[[,]\s*)>/, 'YAML reads an unquoted `>` as the start of a text block; write ">"'],
  [/(^\s*|:\s+|-\s+|[[,]\s*)\*/, 'YAML reads an unquoted `*` as an alias; quote the value: "*.events"'],
  [/\bexpr:\s/, "put the whole expression in single quotes: expr: '\"admin\" in groups'"],
  [/[\u201c\u201d\u2018\u2019]/, "replace the curly quotes with straight ones"],
];

/** The usual slip behind a YAML error on this line, if it shows one. */
export function quotingHint(line: string): string | undefined {
  return SLIPS.find(([pattern]) => pattern.test(line))?.[1];
}
