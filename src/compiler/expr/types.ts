/** What the build knows of a value. A claim is `any`. */
export type Kind = "any" | "nil" | "bool" | "int" | "float" | "string" | "map" | "array";
export type Type = Exclude<Kind, "array"> | { element: Type };

export const NUMBER: readonly Kind[] = ["int", "float"];

const ARTICLES: Readonly<Record<Kind, string>> = {
  any: "a value",
  nil: "nil",
  bool: "a boolean",
  int: "an integer",
  float: "a float",
  string: "a string",
  map: "a map",
  array: "a list",
};

export function kindOf(type: Type): Kind {
  return typeof type === "string" ? type : "array";
}

export function elementOf(type: Type | undefined): Type {
  return typeof type === "object" ? type.element : "any";
}

export function mayBe(type: Type, kinds: readonly Kind[]): boolean {
  return type === "any" || kinds.includes(kindOf(type));
}

export function describeType(type: Type): string {
  return ARTICLES[kindOf(type)];
}

export function describeKinds(kinds: readonly Kind[]): string {
  const words = kinds.includes("float")
    ? [...kinds.filter((kind) => !NUMBER.includes(kind)).map((kind) => ARTICLES[kind]), "a number"]
    : kinds.map((kind) => ARTICLES[kind]);
  return words.join(" or ");
}

/** expr-lang refuses to compile an `==` whose sides can never be of one kind. */
export function isComparable(left: Type, right: Type): boolean {
  if (left === "any" || left === "nil" || right === "nil") return true;
  return mayBe(right, mayBe(left, NUMBER) ? NUMBER : [kindOf(left)]);
}

/** The type of a value that is one of the two. */
export function either(left: Type, right: Type): Type {
  if (typeof left === "object" && typeof right === "object") return { element: either(left.element, right.element) };
  return left === right ? left : "any";
}

/** The same for `??` and `? :`, where expr-lang lets nil take the other side's type. */
export function eitherOrNil(left: Type, right: Type): Type {
  return left === "nil" ? right : right === "nil" ? left : either(left, right);
}
