import * as fc from "fast-check";

const oneOf = (words) => fc.constantFrom(...words.trim().split(/\s+/));

/** Fills each `@name` of a template from the arbitrary of that name. */
function template(text, part) {
  const pieces = text.split(/@(\w+)/).map((piece, index) => (index % 2 === 1 ? part(piece) : fc.constant(piece)));
  return fc.tuple(...pieces).map((all) => all.join(""));
}

/** A grammar is `name: [leaves, ...templates]`. Only leaves are drawn at depth 0, and a `@Name` costs no depth. */
function generate(grammar, start, depth) {
  const made = new Map();
  const at = (name, level) => {
    const key = `${name} ${level}`;
    if (!made.has(key)) {
      const [leaves, ...templates] = grammar[name];
      const inner = (part) => (part in grammar ? at(part, level - 1) : at(part.toLowerCase(), level));
      const branches = level > 0 ? templates.map((text) => template(text, inner)) : [];
      const leaf = { arbitrary: oneOf(leaves), weight: Math.ceil((templates.length + 1) / 3) };
      made.set(key, fc.oneof(leaf, ...branches));
    }
    return made.get(key);
  };
  return fc.noBias(at(start, depth));
}

// biome-ignore format: a table
const EXPRESSION = {
  bool: ["true false verified verified off any1 missing",
    "@bool && @bool", "@bool || @bool", "(@bool or @bool) and @bool", "!(@bool)", "not @bool", "@any == @any", "@any != @any",
    "@text == @text", "@number == @number", "@list == @list", "@map == @map", "@number @order @number", "@text @order @text",
    "@number @order @number @order @number", "@any in @list", "@text not in @list", "@any in @map", "@number in @int..@int",
    "@text @textTest @text", "@any @textTest @any", "@text matches @pattern", "hasPrefix(@text, @text)",
    "hasSuffix(@text, @text)", "@quantifier(@list, @predicate)", "(@list | @quantifier({@predicate}))", "(@bool ? @bool : @any)"],
  predicate: ["#==1 #!=nil #>1 .id==1 #=='a' #", "# == @any", "# in @list", "# @order @number", "# @textTest @text",
    "#?.id == @any", "@predicate && @bool", "@bool || @predicate", "any(@list, @predicate) != (# == @any)"],
  text: [String.raw`email name word any1 any2 missing digits padded "" "a" 'b' "é" "," "ab" "🙂" "\t" "1" "-2.5" "A" "\uffff"`,
    "@text + @text", "lower(@text)", "upper(@text)", "trim(@text)", "trim(@text, @text)", "trimPrefix(@text, @text)",
    "trimSuffix(@text, @text)", "replace(@text, @text, @text)", "replace(@text, @text, @text, @int)", "join(@list, @text)",
    "join(@list)", "string(@any)", "type(@any)", "(@text)[@int:@int]", "(@text)[@int:]", "(@text ?? @text)", "(@text | lower())"],
  int: ["0 1 2 3 -1 -2 7 level", "len(@text)", "len(@any)", "int(@any)", "@int % @int", "@int - @int", "@int * @int",
    "indexOf(@text, @text)", "count(@list, @predicate)", "abs(@int)"],
  number: ["0 1 2 3 0.5 2.0 1e6 1e-5 9007199254740993 9223372036854775807 level level ratio exp any2 missing",
    "@Int", "@Int", "@number + @number", "@number - @number", "@number * @number", "@number / @number", "(@number) ** 2",
    "2 ^ @int", "-@number", "+@number", "float(@any)", "abs(@number)", "min(@number, @any)", "max(@list)", "max(@number, @number)"],
  list: ["groups groups numbers mixed orgs aud missing [] ['a','b'] [1,2] [1.0,2] [nil]", "[@any, @any]", "[@text, @text]",
    "(@int..@int)", "split(@text, @text)", "split(@text, @text, @int)", "filter(@list, @predicate)", "map(@list, [#, @any])",
    "map(@list, string(#))", "(@list)[@int:@int]", "(@list)[:@int]", "(@list ?? @list)", "keys(single)", "values(single)"],
  map: ["tenants tenants single missing {} {id:1} {id:1.0}", "{a: @any, b: @any}", "{(@text): @any, a: 1}", "(@map)?.eu"],
  any: ["nil missing any1 any2 aud mixed tenants $env.level", "@Bool", "@Text", "@Text", "@Number", "@Number", "@List", "@Map",
    "(@list)[@int]", "(@map)[@text]", "(@any)?.eu.tier", "(@any)?.[@any]", "(@map)?.eu['tier']", "get(@any, @any)", "first(@list)",
    "last(@any)", "find(@list, @predicate)", "(@any ?? @any)", "(@bool ? @any : @any)", "(let v = @any; [v, @any][0])"],
  order: ["< <= > >="],
  textTest: ["contains startsWith endsWith"],
  quantifier: ["any all one none"],
  pattern: ["'^a' '(?i)É' '.b$' '^.{2}$' `\\d` ''"],
};

// biome-ignore format: a table
const PATTERN = {
  pattern: [String.raw`a b k K s ſ é É σ ǆ 🙂 1 _ - . . \. \n \d \D \w \W \s \S \b \B ^ $ \A \z [a-c] [^a] [^\n] [[:upper:]]
      [k-s] [^\x00-\x{10ffff}] \p{Greek} \PL \x{212a} \Qa.\E () (?i) (?s) (?m)`,
    "@pattern@pattern", "@pattern@pattern", "@pattern@pattern@pattern", "@pattern|@pattern", "(@pattern)@repeat",
    "(?:@pattern)@repeat", "(?i:@pattern)", "(?s:@pattern)", "(?m:@pattern)", "^(?:@pattern)$", "(@pattern|)"],
  repeat: ["* + ? *? +? {2} {0} {1,} {0,2} {2,3}"],
};

/** Mostly well-typed expressions over the claims of `fixtures/expr-lang.json`. */
export const expressions = (depth) => generate(EXPRESSION, "bool", depth);
export const values = (depth) => generate(EXPRESSION, "any", depth);

export const patterns = (depth) => generate(PATTERN, "pattern", depth);
export const texts = fc.string({ unit: fc.constantFrom(..."aabbkKKsSſéÉσςΣǅ🙂1_-. \n"), maxLength: 6 });

/** The language's tokens, and some strays, in any order. */
export const tokenSoup = fc
  .array(
    fc.tuple(
      oneOf(String.raw`email groups level verified tenants missing $env 1 2 0 .5 1. 0x1f 1e2 "a" 'b' "" true false nil ( ) ( ) [ ] [ ]
        { } , : ? ?? ?. . .. # | || && ! not in and or == != < >= + - * / % ** ^ contains matches startsWith let x = ; any( len(
        map( lower() /* */ // " \ _ e`),
      fc.constantFrom(" ", " ", ""),
    ),
    { minLength: 1, maxLength: 9 },
  )
  .map((tokens) => tokens.flat().join(""));
