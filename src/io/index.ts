export { type ExportOptions, exportFile } from './export-file.js'
export type { FileFormat } from './formats.js'
export { type FileProgress, type ImportOptions, type ImportResult, importFile } from './import-file.js'
export { formatJson, parseJson } from './json-values.js'
