<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dataTypes>
    <basicDataRepresentations>
      <basicData>
        <name>Word</name>
        <size>16</size>
        <endian>Little</endian>
        <encoding>16-bit unsigned integer.</encoding>
      </basicData>
    </basicDataRepresentations>
    <arrayDataTypes>
      <arrayData>
        <name>Words</name>
        <dataType>Word</dataType>
        <cardinality>Dynamic</cardinality>
        <encoding>RPRlengthlessArray</encoding>
      </arrayData>
      <arrayData>
        <name>Log</name>
        <dataType>Word</dataType>
        <cardinality>Dynamic</cardinality>
        <encoding>Every other entry, backwards.</encoding>
      </arrayData>
    </arrayDataTypes>
  </dataTypes>
</objectModel>
