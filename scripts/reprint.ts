import ts from "typescript";

/** The text of `node`, with what `print` gives for each of its children. */
export function reprint(node: ts.Node, print: (child: ts.Node) => string): string {
  const { text } = node.getSourceFile();
  let result = "";
  let done = ts.isSourceFile(node) ? 0 : node.getStart();
  node.forEachChild((child) => {
    result += text.slice(done, child.getStart()) + print(child);
    done = child.end;
  });
  return result + text.slice(done, node.end);
}
