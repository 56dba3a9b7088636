// Rewrites `view[index]` so that it calls a `WatchedView` directly, and not through its proxy. Lines stay where they are,
// and whatever is not rewritten is still watched, only more slowly.
import ts from "typescript";
import { reprint } from "./reprint.js";

const { SyntaxKind } = ts;

/** It is named twice in what replaces the access. */
function isPlainName(node: ts.Node): boolean {
  if (ts.isPropertyAccessExpression(node)) return !node.questionDotToken && isPlainName(node.expression);
  return ts.isIdentifier(node) || node.kind === SyntaxKind.ThisKeyword;
}

function isAccess(node: ts.Node): node is ts.ElementAccessExpression {
  return ts.isElementAccessExpression(node) && !node.questionDotToken && isPlainName(node.expression);
}

function isOnlyRead(node: ts.Node): boolean {
  const { parent } = node;
  if (ts.isBinaryExpression(parent) && parent.left === node) {
    const { kind } = parent.operatorToken;
    return kind < SyntaxKind.FirstAssignment || kind > SyntaxKind.LastAssignment;
  }
  if (ts.isCallExpression(parent)) return parent.expression !== node;
  const mayBeTarget = [ts.isPrefixUnaryExpression, ts.isPostfixUnaryExpression, ts.isArrayLiteralExpression];
  return !ts.isDeleteExpression(parent) && !mayBeTarget.some((test) => test(parent));
}

/** Whether to compute it twice changes nothing. */
function isPlainSum(node: ts.Node): boolean {
  if (!ts.isBinaryExpression(node)) return isPlainName(node) || ts.isNumericLiteral(node);
  const isSum = [SyntaxKind.PlusToken, SyntaxKind.AsteriskToken].includes(node.operatorToken.kind);
  return isSum && isPlainSum(node.left) && isPlainSum(node.right);
}

function isStatement(node: ts.Node): boolean {
  return ts.isExpressionStatement(node.parent);
}

/** The access that `node` makes, and for a write, its operator and operand. */
function accessOf(
  node: ts.Node,
): [access: ts.ElementAccessExpression, operator?: string, operand?: string] | undefined {
  if (isAccess(node)) return isOnlyRead(node) ? [node] : undefined;
  if (ts.isPostfixUnaryExpression(node) && isAccess(node.operand) && isStatement(node))
    return [node.operand, node.operator === SyntaxKind.PlusPlusToken ? "+=" : "-=", "1"];
  if (!ts.isBinaryExpression(node) || !isAccess(node.left)) return undefined;
  const operator = node.operatorToken.getText();
  return ["=", "+=", "-="].includes(operator) ? [node.left, operator, rewritten(node.right)] : undefined;
}

function withDirectCall(node: ts.Node): string | undefined {
  const [access, operator, operand] = accessOf(node) ?? [];
  if (!access || node.getText().includes("\n")) return undefined;
  const [view, index] = [access.expression.getText(), rewritten(access.argumentExpression)];
  const read = `${view}.read(${index})`;
  if (!operator) return `(${view}.isWatched ? ${read} : ${view}[${index}])`;
  if (operator !== "=" && !isPlainSum(access.argumentExpression)) return undefined;
  const value = operator === "=" ? operand : `${read} ${operator[0]} (${operand})`;
  return `(${view}.isWatched ? ${view}.write(${index}, ${value}) : ${view}[${index}] ${operator} ${operand})`;
}

function rewritten(node: ts.Node): string {
  return withDirectCall(node) ?? reprint(node, rewritten);
}

export function watchAccesses(source: string): string {
  return rewritten(ts.createSourceFile("module.js", source, ts.ScriptTarget.Latest, true));
}
