import type { Expression, Property, SpreadElement } from "acorn";

/** The value of an expression that is written out in full. `refused` makes the error for any other, at its offset. */
export function readLiteral(top: Expression, refused: (offset: number) => Error): unknown {
  function entryOf(property: Property | SpreadElement): [string, unknown] {
    if (property.type !== "Property" || property.computed) throw refused(property.start);
    const { key, value } = property;
    return [key.type === "Identifier" ? key.name : String(valueOf(key)), valueOf(value)];
  }

  function valueOf(node: Expression | SpreadElement): unknown {
    if (node.type === "Literal" && !node.regex) return node.value;
    if (node.type === "TemplateLiteral" && node.expressions.length === 0) return node.quasis[0]?.value.cooked;
    if (node.type === "ArrayExpression") return node.elements.map((item) => item && valueOf(item));
    if (node.type === "ObjectExpression") return Object.fromEntries(node.properties.map(entryOf));
    if (node.type === "UnaryExpression" && node.operator === "-") return -Number(valueOf(node.argument));
    // People join long descriptions from several strings.
    if (node.type === "BinaryExpression" && node.operator === "+" && node.left.type !== "PrivateIdentifier") {
      const parts = [valueOf(node.left), valueOf(node.right)];
      if (parts.every((part) => typeof part === "string")) return parts.join("");
    }
    throw refused(node.start);
  }
  return valueOf(top);
}
