<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dataTypes>
    <arrayDataTypes>
      <arrayData>
        <name>Pair</name>
        <dataType>HLAoctet</dataType>
        <cardinality>2</cardinality>
        <encoding>HLAfixedArray</encoding>
      </arrayData>
      <arrayData>
        <name>Any</name>
        <dataType>HLAoctet</dataType>
        <cardinality>Dynamic</cardinality>
        <encoding>HLAvariableArray</encoding>
      </arrayData>
      <arrayData>
        <name>Some</name>
        <dataType>HLAoctet</dataType>
        <cardinality>[1..2147483647]</cardinality>
        <encoding>HLAvariableArray</encoding>
      </arrayData>
    </arrayDataTypes>
  </dataTypes>
</objectModel>
