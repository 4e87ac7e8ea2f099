<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass><name>RTIprivate</name></objectClass>
      <objectClass>
        <name>HLAfederate</name>
        <attribute><name>HLAdepth</name><dataType>3DDepth</dataType></attribute>
      </objectClass>
      <objectClass><name>Manager</name></objectClass>
    </objectClass>
  </objects>
  <dataTypes>
    <simpleDataTypes>
      <simpleData><name>3DDepth</name><representation>HLAoctet</representation></simpleData>
    </simpleDataTypes>
  </dataTypes>
</objectModel>
